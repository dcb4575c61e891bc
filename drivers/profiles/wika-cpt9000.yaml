# The "sensor" command set (CMD_SET 0) on RS-232, with OUTPUT_MASK 0. The configuration gives the unit.
format: 1
name: WIKA CPT9000 or CPT6020
quantity: pressure
status: documented
source: manuals 0020504001G and 0020507001F
serial: {baud: 57600, framing: 8N1, handshake: none}
timeout: 1 s
identity: {query: "*IDN?", reply: CPT}
query: PRESS?
line: "{value}"
