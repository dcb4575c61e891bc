"""Checking instruments and learning their output."""
