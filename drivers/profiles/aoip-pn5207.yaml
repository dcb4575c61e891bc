# A placeholder: this instrument's protocol is not public, so every line below is an assumption.
# `densimeter probe temperature --learn` replaces it with what your instrument really sends.
format: 1
name: AOIP PN 5207
quantity: temperature
status: assumed
source: none found
serial: {baud: 9600, framing: 8N1, handshake: none}
timeout: 5 s
line: "{value}"
unit: °C
fault_markers: ["---"]
