"""Plans, sequencer, regulation, equilibrium and interlocks."""
