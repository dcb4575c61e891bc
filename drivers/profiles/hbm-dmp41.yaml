# Channel 1. The configuration gives the pressure per mV/V.
# MSV?24 comes from one public driver, not from the manual: compare with the display before trusting it.
format: 1
name: HBM DMP41 or DMP40
quantity: pressure
status: documented
source: manual A03474; the read command from one public driver
serial: {baud: 9600, framing: 8E1, handshake: none}
timeout: 1 s
send_ending: "\n"
wake: [{send: "\x12", on_gpib: false}, {send: SRB1}]
identity: {query: "*IDN?", reply: "HBM,"}
startup: [{send: CHS1, reply: "0"}, {send: COF0, reply: "0"}]
query: MSV?24
line: "{value},{number},{status}"
unit: mV/V
fault_markers: ["?"]
