# A placeholder: this instrument's protocol is not public, so every line below is an assumption.
# `densimeter probe period --learn` replaces it with what your instrument really sends.
format: 1
name: Anton Paar mPDS 2000V3
quantity: period
status: assumed
source: none found
serial: {baud: 9600, framing: 8N1, handshake: none}
timeout: 5 s
line: "{value}"
unit: µs
fault_markers: ["---"]
