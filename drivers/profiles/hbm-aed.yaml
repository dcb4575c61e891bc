# The configuration gives the pressure per count.
format: 1
name: HBM AED (AD104, AD105)
quantity: pressure
status: documented
source: HBM's AD104 and AD105 manuals
serial: {baud: 9600, framing: 8E1, handshake: none}
timeout: 1.5 s
send_ending: ";"
wake: [{send: STP}]
identity: {query: "IDN?", reply: HBM}
startup: [{send: COF3, reply: "0"}]
query: MSV?
line: "{value}"
unit: counts
fault_markers: ["?"]
