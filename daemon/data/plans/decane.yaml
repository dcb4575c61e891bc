# Calibration, third run: the reference at 0.1 MPa where water boils.
sample: decane
temperatures: {from: 293.15 K, to: 403.15 K, step: 10 K}
pressures: [0.1 MPa]
