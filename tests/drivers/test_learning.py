"""The formats here are made up to be awkward; none is a real instrument's."""

import pytest

from densimeter.core.clock import VirtualClock
from densimeter.core.errors import DensimeterError
from densimeter.drivers.catalogue import blueprint
from densimeter.drivers.commissioning.check import check_instrument
from densimeter.drivers.commissioning.learning import Technician, learn_from_capture, learn_live, save_profile
from densimeter.drivers.commissioning.listening import Listener
from densimeter.drivers.links.settings import LinkSettings, SerialLine
from densimeter.drivers.profile import Profile, load_profile
from tests.drivers.benches import ABSOLUTE, instruments


def comma(text):
    return text.replace(".", ",")


# Each gives the bytes of second n from the period in µs or the pressure in MPa.
FORMATS = {
    "bare": ("period", lambda v, n: f"{v:.3f}\r\n"),
    "labels": ("period", lambda v, n: f"TAU={v:.3f}us T={25.01 + n / 1e3:.2f}C\r"),
    "decimal commas": ("period", lambda v, n: comma(f"{n};0.99820;{v:.3f};20.001\r\n")),
    "comma alone": ("period", lambda v, n: comma(f"{v:.3f}\n")),
    "commas between": ("period", lambda v, n: f"1,{v:.4f},{293.15:.2f},0\r\n"),
    "frequency": ("period", lambda v, n: f"F {1e6 / v:.6f} Hz\r\n"),
    "an unused channel": ("period", lambda v, n: f"A {v:.3f}\r\nB ---.--\r\n"),
    "seconds": ("period", lambda v, n: f"{v / 1e6:+.9E}\n"),
    "channels in turn": ("period", lambda v, n: f"CH1 {3901.25:.3f} µs\r\nCH2 {v:.3f} µs\r\n"),
    "numbered channels": ("period", lambda v, n: f"01\t{v:.3f}\r\n02\t{2601.5:.3f}\r\n03\t{0:.3f}\r\n"),
    "date and time": (
        "period",
        lambda v, n: f"20.12.2026 {8 + n // 3600}:{n // 60 % 60:02}:{n % 60:02}  {comma(f'{v:10.3f}')}\r\n",
    ),
    "no decimal mark": ("period", lambda v, n: f"P{round(v * 1000):08d}\r\n"),
    "framed": ("pressure", lambda v, n: f"\x02{v * 10:+9.2f} bar\x03"),
    "psi": ("pressure", lambda v, n: f"P1: {v / 0.00689475729:.1f} PSI | P2: 14.7 PSI\r\n"),
    "kPa and commas": ("pressure", lambda v, n: comma(f"A;{v * 1000:.1f};kPa;23.4\r\n")),
    "ohms": (
        "temperature",
        lambda v, n: f"R {100 + 0.39083 * (v - 273.15) - 5.775e-5 * (v - 273.15) ** 2:.4f}\r\n",
    ),
}
# The value while learning, as typed; after the technician changed it, as typed; and one never seen.
VALUES = {
    "period": (2655.172, "2655.172 µs", 2657.905, "2657,905 us", 2570.004),
    "pressure": (5.012, "50.12 bar", 9.87, "98.7 bar", 139.995),
    "temperature": (298.163, "25.013 °C", 299.15, "26.000 C", 403.15),
}


class Talker:
    """Sends once a second, or when asked; at other line settings than its own it gives noise."""

    addressed = False

    def __init__(self, render, value, line=None, query=None):
        self.clock, self.render, self.value = VirtualClock(), render, value
        self.line, self.query, self.host_line = line or SerialLine(), query, line or SerialLine()
        self.written, self._second, self._waiting = [], 0, b""

    def at(self, line):
        self.host_line = line
        return self

    def open(self):
        self._waiting = b""

    def close(self): ...

    def write(self, data, timeout_s):
        self.written.append(data)
        if data == self.query and self.host_line == self.line:
            self._waiting += data + self._next()  # with an echo

    def read(self, timeout_s):
        if not self._waiting:
            self.clock.sleep(timeout_s)
        while not self.query and self._second < int(self.clock.now_s()):
            self._waiting += self._next()
        data, self._waiting = self._waiting, b""
        return data if self.host_line == self.line else bytes(byte | 0x80 for byte in data)

    def _next(self):
        self._second += 1
        return self.render(self.value * (1 + 2e-7 * (self._second % 3 - 1)), self._second).encode("latin-1")


def learn(quantity, talker, query=None, choice=None, said=None):
    first, first_typed, second, second_typed, _ = VALUES[quantity]
    answers = iter([(first, first_typed), (second, second_typed), (second, choice)])

    def ask(question):
        talker.value, answer = next(answers)
        return answer

    listener = Listener(LinkSettings(serial="test"), talker.at, query)
    return learn_live(
        Profile(name="X", quantity=quantity),
        listener,
        Technician((said if said is not None else []).append, ask),
    )


def read_with(profile, talker, folder):
    """Through the saved file and the driver that a run uses, much later and at another value."""
    save_profile(profile, path := folder / "learnt.yaml")
    role = profile.quantity
    section = {"profile": str(path), **(ABSOLUTE if role == "pressure" else {})}
    plan = blueprint(role, instruments(**{role: section}).by_role()[role])
    talker.value = VALUES[role][-1]
    talker.clock.sleep(4000)
    check = check_instrument(plan, talker.at(plan.line), talker.clock)
    assert load_profile(path).status == "commissioned"
    assert check.problem == ""
    return check.state.value


@pytest.mark.parametrize("name", FORMATS)
def test_a_stream_is_learnt_by_listening_alone(name, tmp_path):
    quantity, render = FORMATS[name]
    talker = Talker(render, VALUES[quantity][0])
    profile = learn(quantity, talker)
    assert read_with(profile, talker, tmp_path) == pytest.approx(VALUES[quantity][-1], abs=0.002)
    assert not talker.written


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_capture_is_learnt(name, encoding, tmp_path):
    quantity, render = FORMATS[name]
    value, typed = VALUES[quantity][:2]
    text = "".join(render(value, n) for n in range(8))[3:-4]
    (capture := tmp_path / "capture.txt").write_bytes(text.encode(encoding))
    technician = Technician([].append, None, [typed])
    profile = learn_from_capture(Profile(name="X", quantity=quantity), capture, None, technician)
    assert read_with(profile, Talker(render, value), tmp_path) == pytest.approx(
        VALUES[quantity][-1], abs=0.002
    )


@pytest.mark.parametrize("query", [None, "MEAS 1"])
def test_line_settings_are_found_and_only_the_given_query_is_sent(query, tmp_path):
    line = SerialLine(baud=2400, framing="7E1")
    talker = Talker(FORMATS["channels in turn"][1], 2655.172, line, query and b"MEAS 1\r")
    profile = learn("period", talker, query)
    assert profile.serial == line
    assert read_with(profile, talker, tmp_path) == pytest.approx(2570.004, abs=0.002)
    assert {request.rstrip() for request in talker.written} == ({b"MEAS 1"} if query else set())


def test_two_fields_that_fit_are_named_and_the_technician_chooses():
    said, talker = [], Talker(lambda v, n: f"{v:.3f};{1e6 / v:.5f}\r\n", 2655.172)
    assert learn("period", talker, choice="2", said=said).unit == "Hz"
    assert any("2 fields fit" in text and "in µs" in text and "in Hz" in text for text in said)


def test_a_field_that_fits_by_chance_drops_out_when_the_value_changes():
    said, talker = [], Talker(lambda v, n: f"SET 50.10 ACT {v * 10:.2f}\r\n", 5.012)
    assert learn("pressure", talker, said=said).line == "SET {number} ACT {value}"
    assert any("2 fields fit" in text for text in said)


@pytest.mark.parametrize(
    ("render", "message"),
    [
        (lambda v, n: f"{v + 3:.3f}\r\n", "no number in these lines agrees"),
        (lambda v, n: "2655.172\r\n", "no longer agrees"),
        (lambda v, n: f"{v:.3f}\r\n3901.250\r\n", "different quantities"),
        (lambda v, n: "", "nothing came.*null-modem.*--query"),
        (lambda v, n: "\xf0\x00\x9c\xfe" * 5, "no lines of text"),
    ],
)
def test_what_cannot_be_learnt_safely_is_refused(render, message):
    with pytest.raises(DensimeterError, match=message):
        learn("period", Talker(render, 2655.172))
