"""Clock, errors, units, file readers and published constants."""
