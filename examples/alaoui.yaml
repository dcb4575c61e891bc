# The grid of Alaoui et al. for dibutyl ether + heptane. The masses are an example, not theirs.
# The simulator has no such mixture: try it with `densimeter plan`.
sample:
  name: dibutyl ether + heptane
  components:
    - {name: dibutyl ether, cas: 142-96-1, mass: 15.4210 g, molar_mass: 130.228 g/mol}
    - {name: heptane, cas: 142-82-5, mass: 24.5790 g, molar_mass: 100.2 g/mol}
sweep: isotherms
temperatures: [298.15 K, {from: 313.15 K, to: 393.15 K, step: 20 K}]
pressures:
  - 0.1 MPa
  - 1 MPa
  - {from: 5 MPa, to: 70 MPa, step: 5 MPa}
  - {from: 80 MPa, to: 140 MPa, step: 10 MPa}
