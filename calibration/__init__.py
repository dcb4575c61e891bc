"""Period to density, with uncertainty."""
