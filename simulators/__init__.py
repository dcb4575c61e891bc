"""Rig physics, each instrument's side of the wire, and faults."""
