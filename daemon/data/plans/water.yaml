# Calibration, second run. 1 MPa stands in for 0.1 MPa where water would boil.
sample: water
temperatures: {from: 293.15 K, to: 403.15 K, step: 10 K}
pressures: [0.1 MPa, 1 MPa, {from: 10 MPa, to: 140 MPa, step: 10 MPa}]
