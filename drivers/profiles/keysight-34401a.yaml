# Four-wire resistance. RS-232 needs a null-modem cable; parity is set on the front panel.
format: 1
name: Keysight (HP, Agilent) 34401A
quantity: temperature
status: documented
source: user's guide, and two public drivers
serial: {baud: 9600, framing: 8N2, handshake: dtr-dsr}
timeout: 2 s
pause: 50 ms
send_ending: "\n"
wake: [{send: "SYST:REM", on_gpib: false}]
identity: {query: "*IDN?", reply: 34401A}
startup:
  - {send: "*CLS"}
  - {send: 'FUNC "FRES"'}
  - {send: "FRES:NPLC 10"}
  - {send: "SYST:ERR?", reply: No error}
query: READ?
line: "{value}"
unit: ohm
