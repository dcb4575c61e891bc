"""Ways to reach an instrument."""
