"""Fits, derived properties, reports and exports."""
