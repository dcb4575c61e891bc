"""Each driver against the bytes of its manual, or bytes worked out by hand from the manual's rule."""

import pytest

from densimeter.drivers.errors import BadReply, InstrumentError, SensorFault
from densimeter.drivers.protocols.isco import with_checksum
from tests.drivers.benches import ABSOLUTE, MOTOR, Transcript, name_of

h = bytes.fromhex
NO_ERROR = b'+0,"No error"\r\n'
PT100_AT_25_C = b"+1.09734656E+02\r\n"

SENSORS = [
    (
        "temperature",
        {"driver": "keysight-34401a"},
        [
            (b"SYST:REM\n", b""),
            (b"*IDN?\n", b"HEWLETT-PACKARD,34401A,0,11-5-2\r\n"),
            (b"*CLS\n", b""),
            (b'FUNC "FRES"\n', b""),
            (b"FRES:NPLC 10\n", b""),
            (b"SYST:ERR?\n", NO_ERROR),
            (b"READ?\n", PT100_AT_25_C),
        ],
        298.15,
    ),
    (
        "temperature",
        {"driver": "keithley-2000"},
        [
            (b":SYST:REM\r\n", b""),
            (b"*IDN?\r\n", b"KEITHLEY INSTRUMENTS INC.,MODEL 2000,1234567,A19\r"),
            (b"*CLS\r\n", b""),
            (b":CONF:FRES\r\n", b""),
            (b":SENS:FRES:RANG 1000\r\n", b""),
            (b":SENS:FRES:NPLC 10\r\n", b""),
            (b":SYST:ERR?\r\n", b'0,"No error"\r'),
            (b":READ?\r\n", b"+1.38505500E+02\r"),
        ],
        373.15,
    ),
    (
        "temperature",
        {"driver": "fluke-1502a"},
        [
            (b"DU=H\r", b"DU=H\r\n"),
            (b"SA=0\r", b""),
            (b"*VER\r", b"ver.1502A,1.10\r\n"),
            (b"FI=0\r", b""),
            (b"T\r", b"t:  -10.250 C 14:04:40\r\n"),
        ],
        262.9,
    ),
    (
        "period",
        {"driver": "keysight-53220a"},
        [
            (b"*IDN?\n", b"Agilent Technologies,53220A,MY00000000,1.0\n"),
            (b"*CLS\n", b""),
            (b"CONF:PER 2.6E-3,(@1)\n", b""),
            (b"SENS:FREQ:GATE:TIME 0.5\n", b""),
            (b"SYST:TIM 2\n", b""),
            (b"SYST:ERR?\n", NO_ERROR),
            (b"READ?\n", b"+2.65517200000000E-003\n"),
        ],
        2655.172,
    ),
    (
        "pressure",
        {"driver": "wika-p3x", **ABSOLUTE},
        [
            (h("53 4F FF 5F 0D"), h("73 6F FF 1F 0D")),
            (h("4B 4E 00 67 0D"), h("4B 0D 00 00 00 A8 0D")),
            (h("50 5A 00 56 0D"), h("50 00 00 C8 42 AF F7 0D")),
        ],
        100.0,
    ),
    (
        "pressure",
        {"driver": "wika-cpt9000", "unit": "psi", **ABSOLUTE},
        [(b"*IDN?\r\n", b"MENSOR,CPT9000,41000001,1.00\r\n"), (b"PRESS?\r\n", b"+1.4503774E+04\r\n")],
        100.0,
    ),
    (
        "pressure",
        {"driver": "wika-cpt61xx", "unit": "bar", "reference": "gauge"},
        [(b"#1ID?\r", b"1 ID MENSOR, CPT6100, 600001, V4.00\r\n"), (b"#1?\r", b"1 400.000\r\n")],
        40.101325,
    ),
    (
        "pressure",
        {"driver": "hbm-aed", "scale": "200 Pa", **ABSOLUTE},
        [
            (b"STP;", b""),
            (b"IDN?;", b'HBM,"AD105          ","1234567",P61\r\n'),
            (b"COF3;", b"0\r\n"),
            (b"MSV?;", b" 0500000\r\n"),
        ],
        100.0,
    ),
    (
        "pressure",
        {"driver": "hbm-dmp41", "scale": "1000 bar", **ABSOLUTE},
        [
            (b"\x12\n", b""),
            (b"SRB1\n", b"0\r\n"),
            (b"*IDN?\n", b"HBM,DMP41,4D:5B:B9:02:00:00,1.0.3.2\r\n"),
            (b"CHS1\n", b"0\r\n"),
            (b"COF0\n", b"0\r\n"),
            (b"MSV?24\n", b"1.250000,1,0\r\n"),
        ],
        125.0,
    ),
]


def read_once(role, section, exchanges, addressed=False):
    with Transcript(exchanges, addressed) as port:
        driver = port.driver(role, section)
        driver.identify()
        driver.prepare()
        return driver.poll(0.0)


@pytest.mark.parametrize(
    ("role", "section", "exchanges", "value"), SENSORS, ids=[name_of(s[1]) for s in SENSORS]
)
def test_a_sensor_reads_wherever_its_reply_is_split(role, section, exchanges, value):
    *start, (request, reply) = exchanges
    for cut in range(len(reply.rstrip(b"\r\n"))):
        reading = read_once(role, section, [*start, (request, [reply[:cut], reply[cut:]])])
        assert reading.value == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize(
    ("role", "section", "exchanges", "value"), SENSORS, ids=[name_of(s[1]) for s in SENSORS]
)
def test_a_reply_that_stops_short_is_never_a_number(role, section, exchanges, value):
    *start, (request, reply) = exchanges
    for cut in range(len(reply.rstrip(b"\r\n")) + 1):
        with pytest.raises(InstrumentError):
            read_once(role, section, [*start, (request, reply[:cut])])


@pytest.mark.parametrize(
    "reply", [b"+9.90000000E+37", b"-9.9E37", b"+9.91E+037", b"---.--", b"NaN", b"+0.0E+00"]
)
def test_overload_and_an_open_or_shorted_probe_are_sensor_faults(reply):
    role, section, exchanges, _ = SENSORS[0]
    with pytest.raises(SensorFault):
        read_once(role, section, [*exchanges[:-1], (b"READ?\n", reply + b"\r\n")])


def test_a_meter_on_gpib_is_not_sent_the_serial_remote_command():
    role, section, exchanges, _ = SENSORS[0]
    assert read_once(role, section, exchanges[1:], addressed=True).raw == 109.734656


def test_a_meter_that_rejects_its_set_up_is_not_read():
    role, section, exchanges, _ = SENSORS[0]
    with pytest.raises(BadReply, match="Undefined header"):
        read_once(role, section, [*exchanges[:-2], (b"SYST:ERR?\n", b'-113,"Undefined header"\n')])


def test_a_fluke_whose_panel_shows_another_unit_is_not_read():
    role, section, exchanges, _ = SENSORS[2]
    with pytest.raises(BadReply):
        read_once(role, section, [*exchanges[:-1], (b"T\r", b"t:   77.000 F\r\n")])


def test_a_gauge_p3x_is_not_taken_for_an_absolute_one():
    role, section, exchanges, _ = SENSORS[4]
    with pytest.raises(SensorFault, match="reference: gauge"):
        read_once(role, section, [*exchanges[:-1], (exchanges[-1][0], h("50 00 00 C8 42 AE F8 0D"))])


def test_julabo_is_set_started_and_read_at_the_manuals_pace():
    exchanges = [
        (b"VERSION\r", b""),  # the first query after opening may go unanswered
        (b"VERSION\r", b"JULABO HIGHTECH FL HL/SL VERSION 4.0\r\n"),
        (b"OUT_SP_00 55.50\r", b""),
        (b"OUT_MODE_05 1\r", b""),
        (b"STATUS\r", b"\x1303 REMOTE START\x11\r\n"),
        (b"IN_PV_00\r", b"-5.\x1121\r\n"),
        (b"IN_SP_00\r", b"55.5\n"),
        (b"OUT_MODE_05 0\r", b""),
    ]
    with Transcript(exchanges) as port:
        bath = port.driver("bath", {"driver": "julabo"})
        assert bath.identify() == "JULABO HIGHTECH FL HL/SL VERSION 4.0"
        bath.command(328.65)
        assert bath.poll(7.0) == (pytest.approx(267.94), pytest.approx(328.65), True, True, "", 7.0)
        bath.stop()
    gaps_s = [after - before for before, after in zip(port.sent_at_s, port.sent_at_s[1:], strict=False)]
    assert min(gaps_s[2:4]) >= 0.25
    assert min(gaps_s) >= 0.01


def test_julabo_alarm_keeps_its_words_and_fahrenheit_is_converted():
    exchanges = [
        (b"STATUS\r", b"-01 LOW LEVEL ALARM\r\n"),
        (b"IN_MODE_05\r", b"0\r\n"),
        (b"IN_PV_00\r", b"212.0\r\n"),
        (b"IN_SP_00\r", b"32.0\r\n"),
        (b"STATUS\r", b"03 REMOTE START\r\n"),
        (b"IN_PV_00\r", b"---.--\r\n"),
    ]
    with Transcript(exchanges) as port:
        bath = port.driver("bath", {"driver": "julabo", "unit": "°F"})
        state = bath.poll(0.0)
        with pytest.raises(SensorFault):
            bath.poll(1.0)
    assert state[:5] == (pytest.approx(373.15), pytest.approx(273.15), False, True, "-01 LOW LEVEL ALARM")


def test_lauda():
    exchanges = [
        (b"TYPE\r\n", b"RP 845\r\n"),
        (b"OUT_SP_00_30.50\r\n", b"OK\r\n"),
        (b"START\r\n", b"OK\r\n"),
        (b"STATUS\r\n", b"0\r\n"),
        (b"IN_MODE_02\r\n", b"0\r\n"),
        (b"IN_PV_00\r\n", b"029.98\r\n"),
        (b"IN_SP_00\r\n", b"030.50\r\n"),
        (b"OUT_SP_00_300.00\r\n", b"ERR_6\r\n"),
        (b"STOP\r\n", b"OK\r\n"),
    ]
    with Transcript(exchanges) as port:
        bath = port.driver("bath", {"driver": "lauda"})
        assert bath.identify() == "Lauda RP 845"
        bath.command(303.65)
        assert bath.poll(0.0)[:5] == (pytest.approx(303.13), pytest.approx(303.65), True, True, "")
        with pytest.raises(SensorFault, match="ERR_6"):
            bath.command(573.15)
        bath.stop()


def test_huber():
    exchanges = [
        (b"{M0007D0\r\n", b"{S0007D0\r\n"),
        (b"{M140001\r\n", b"{S140001\r\n"),
        (b"{M05****\r\n", b"{S050000\r\n"),
        (b"{M14****\r\n", b"{S140001\r\n"),
        (b"{M01****\r\n", b"{S01FC18\r\n"),
        (b"{M00****\r\n", b"{S0007D0\r\n"),
        (b"{M00FC18\r\n", b"{S00FC18\r\n"),
        (b"{M05****\r\n", b"{S057FFF\r\n"),
        (b"{M14****\r\n", b"{S140001\r\n"),
        (b"{M01****\r\n", b"{S01C504\r\n"),
    ]
    with Transcript(exchanges) as port:
        bath = port.driver("bath", {"driver": "huber"})
        bath.command(293.15)
        assert bath.poll(0.0)[:5] == (pytest.approx(263.15), pytest.approx(293.15), True, True, "")
        bath.command(263.15)
        with pytest.raises(SensorFault):
            bath.poll(1.0)


POSITION, TARGET = h("01 06 01 00 00 00 00 00 08"), h("01 06 00 00 00 00 00 00 07")
AT_51200, ZERO, ONE = (
    h("02 01 64 06 00 00 C8 00 35"),
    h("02 01 64 06 00 00 00 00 6D"),
    h("02 01 64 06 00 00 00 01 6E"),
)
STOP = (h("01 03 00 00 00 00 00 00 04"), h("02 01 64 03 00 00 00 00 6A"))
BACK_1000 = (h("01 04 01 00 FF FF FC 18 18"), h("02 01 64 04 FF FF FC 18 7D"))


def test_tmcl_with_a_motor_that_compresses_by_negative_steps():
    exchanges = [
        (h("01 88 00 00 00 00 00 00 89"), b"\x026110V100"),
        (POSITION, AT_51200),
        (h("01 06 03 00 00 00 00 00 0A"), ZERO),
        (POSITION, AT_51200),
        (h("01 06 0A 00 00 00 00 00 11"), ONE),
        (h("01 06 0B 00 00 00 00 00 12"), ZERO),
        (h("01 06 CF 00 00 00 00 00 D6"), h("02 01 03 06 00 00 00 00 0C")),  # a module without error flags
        (POSITION, AT_51200),
        (TARGET, AT_51200),
        BACK_1000,
        STOP,
    ]
    with Transcript(exchanges) as port:
        motor = port.driver("intensifier", {**MOTOR, "direction": "negative"})
        assert motor.identify() == "TMCL module 6110V100"
        assert motor.poll(3.0) == (pytest.approx(-1.024), False, False, True, "", 3.0)
        motor.command(0.02)
        motor.stop()


def test_tmcl_does_not_let_a_relative_move_resume_a_stopped_one():
    stay = (h("01 04 00 00 00 00 C8 00 CD"), h("02 01 64 04 00 00 C8 00 33"))
    with Transcript(
        [(POSITION, AT_51200), (TARGET, ZERO), STOP, (POSITION, AT_51200), stay, BACK_1000]
    ) as port:
        port.driver("intensifier", MOTOR).command(-0.02)


def test_tmcl_refuses_a_wrong_checksum():
    with Transcript([(POSITION, h("02 01 64 06 00 01 C8 00 35"))]) as port, pytest.raises(BadReply):
        port.driver("intensifier", MOTOR).poll(0.0)


def test_dasnet_checksums():
    assert with_checksum(b"R304STOP") == b"R304STOPD1\r"
    assert with_checksum(b"6R ") == b"6R 58\r"
    assert with_checksum(b"@@@@") == b"@@@@00\r"


def test_isco_takes_control_and_reads_the_pressure_back_before_it_runs():
    done = b"R 8E\r"
    start = [
        (b"6R006REMOTE16\r", b"B 9E\r"),
        (b"6R006REMOTE16\r", done),
        (with_checksum(b"6R00AUNITSA=PSI"), done),
        (with_checksum(b"6R00BCONST PRESS"), done),
        (with_checksum(b"6R00CPRESS=1000.0"), done),
    ]
    read_back = with_checksum(b"6R009SETPRESSA")
    exchanges = [
        (b"6R008IDENTIFY84\r", with_checksum(b"R009SERIES=65")),
        *start,
        (read_back, with_checksum(b"R010SETPRESSA= 1000 ")),
        (b"6R003RUNF0\r", done),
    ]
    with Transcript(exchanges) as port:
        pump = port.driver("intensifier", {"driver": "isco"})
        assert pump.identify() == "ISCO SERIES=65"
        pump.command(6.894757 + 0.101325)
    stopped = [(b"6R006REMOTE16\r", done), (with_checksum(b"6R004STOP"), done)]
    misheard = [*start, (read_back, with_checksum(b"R00FSETPRESSA=14504")), *stopped]
    with Transcript(misheard) as port, pytest.raises(SensorFault, match="stopped"):
        port.driver("intensifier", {"driver": "isco"}).command(6.894757 + 0.101325)
