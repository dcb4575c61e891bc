"""Links, instrument profiles and one module per protocol."""
