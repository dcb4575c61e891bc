# A placeholder: this instrument's protocol is not public, so every line below is an assumption.
# `densimeter probe pressure --learn` replaces it with what your instrument really sends.
format: 1
name: HBM PE 200/2000
quantity: pressure
status: assumed
source: none found
serial: {baud: 9600, framing: 8N1, handshake: none}
timeout: 5 s
line: "{value}"
unit: bar
fault_markers: ["---"]
