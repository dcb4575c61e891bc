# Calibration, first run: the cleaned and evacuated cell. The piston stays still.
sample: vacuum
temperatures: {from: 293.15 K, to: 403.15 K, step: 10 K}
