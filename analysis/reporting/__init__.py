"""Reports, figures and export formats."""
