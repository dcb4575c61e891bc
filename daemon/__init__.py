"""Command line, service and configuration: the only place that wires parts together."""
