# The 12 × 15 grid of Comuñas et al. 2008, doi:10.1021/je700737c.
sample: diethyl adipate
sweep: isotherms
temperatures: {from: 293.15 K, to: 403.15 K, step: 10 K}
pressures: [0.1 MPa, {from: 10 MPa, to: 140 MPa, step: 10 MPa}]
