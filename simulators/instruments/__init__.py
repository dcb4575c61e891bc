"""Each instrument's side of the wire."""
