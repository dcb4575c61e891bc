# A plan to copy. `densimeter plan plans/sample.yaml` checks it without touching the rig.
sample:
  name: diethyl adipate
  cas: 141-28-6
  # purity: 99.9 %
  # boiling_point: 245 °C           # at one atmosphere; points that would boil are then skipped
  # max_temperature: 140 °C         # the cell stays below it, even if the PC dies
sweep: isotherms                    # or isobars
temperatures: [20 °C, 50 °C, 80 °C]
pressures: [0.1 MPa, {from: 20 MPa, to: 140 MPa, step: 20 MPa}]
on_timeout: flag                    # or retry, or hold
return_to_start: true               # measures the first point again, to show a changed sample
