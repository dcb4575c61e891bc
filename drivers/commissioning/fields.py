"""Finds which number in an instrument's lines is the one on its display, and in which unit."""

import math
import re
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from typing import Literal

from densimeter.core import units
from densimeter.core.errors import InputError
from densimeter.drivers.corrections import PLAUSIBLE
from densimeter.drivers.line_format import compile_line, number_pattern, to_float
from densimeter.drivers.profile import DIMENSIONS, Quantity, dimension_of
from densimeter.drivers.thermometry import CallendarVanDusen

_WIRE_UNITS: dict[Quantity, tuple[str, ...]] = {
    "period": ("µs", "ms", "s", "ns", "Hz", "kHz"),
    "temperature": ("°C", "K", "°F", "ohm"),
    "pressure": ("MPa", "bar", "kPa", "Pa", "mbar", "psi"),
}
EXAMPLE = {"period": "2655.172 µs", "temperature": "25.013 °C", "pressure": "50.12 bar"}
_MARKS: tuple[Literal[".", ","], ...] = (".", ",")
_CLOCK_OR_DATE = re.compile(r"\d+:\d\d(?::\d\d)?|\d+([-/.])\d+\1\d+")
_MOST_CHANNELS = 8
_PT100 = CallendarVanDusen()


def _inside(quantity: Quantity, number: float, unit: str) -> float:
    """In µs, K or MPa."""
    dimension = dimension_of(quantity, unit)
    value = number * dimension.scales[unit] + dimension.zeros.get(unit, 0.0)
    if dimension is units.FREQUENCY:
        return 1e6 / value if value else math.nan
    return _PT100.temperature_K(value) if dimension is units.RESISTANCE else value


def _last_digit(number: str) -> float:
    exponent = Decimal(number.replace(",", ".").replace(" ", "")).as_tuple().exponent
    return float(10.0 ** max(-30, min(30, int(exponent))))


@dataclass(frozen=True)
class Display:
    """What the technician read, and how far a number on the wire may be from it."""

    quantity: Quantity
    value: float
    unit: str
    digit: float
    has_decimals: bool

    @classmethod
    def parse(cls, quantity: Quantity, typed: str) -> "Display":
        match = re.fullmatch(
            r"\s*([+-]?\d{1,12}(?:[.,]\d{1,12})?)\s*(\D.*?)\s*", typed.replace("−", "-")[:80]
        )
        unit = match and next(filter(None, (d.find_unit(match[2]) for d in DIMENSIONS[quantity])), None)
        if not match or not unit:
            raise InputError(f"type the {quantity} with every digit and its unit, like '{EXAMPLE[quantity]}'")
        number, digit = to_float(match[1]), _last_digit(match[1])  # a display has no thousands mark
        value = _inside(quantity, number, unit)
        low, high, _ = PLAUSIBLE[quantity]
        if not low < value < high:
            raise InputError(f"{typed.strip()} is not a {quantity} that this rig can have; check the unit")
        if quantity == "pressure" and abs(number) < 50 * digit:
            raise InputError(f"{typed.strip()} is too near zero to tell the unit; apply some pressure first")
        return cls(quantity, value, unit, abs(_inside(quantity, number + digit, unit) - value), digit < 1)

    def slack(self, unit: str) -> float:
        """The reading drifts while it is typed, and a readout has its own probe coefficients."""
        if self.quantity == "temperature":
            return 0.3 if (unit == "ohm") != (self.unit in units.RESISTANCE.scales) else 0.05
        return abs(self.value) * (2e-5 if self.quantity == "period" else 5e-3)


@dataclass(frozen=True)
class Field:
    """One way to read the lines."""

    quantity: Quantity
    line: str
    decimal_mark: Literal[".", ","]
    unit: str
    scale: float

    def numbers(self, lines: Sequence[str]) -> list[str]:
        fits = compile_line(self.line, self.decimal_mark).fullmatch
        return [match["value"] for line in lines if (match := fits(line))]

    def values(self, lines: Sequence[str]) -> list[float]:
        return [self._value(to_float(number)) for number in self.numbers(lines)]

    def shows(self, display: Display, lines: Sequence[str]) -> bool:
        return any(self.is_near(display, number) for number in self.numbers(lines))

    def is_near(self, display: Display, number: str) -> bool:
        value, slack = self._value(to_float(number)), display.slack(self.unit)
        if not abs(value - display.value) <= display.digit + 5 * slack:
            return False
        digit = abs(self._value(to_float(number) + _last_digit(number)) - value)
        return abs(value - display.value) <= display.digit + slack + min(digit, 4 * slack)

    def is_one_quantity(self, display: Display, lines: Sequence[str]) -> bool:
        """False if lines that look alike take turns to carry different things."""
        values = self.values(lines)
        jumps = [abs(b - a) if math.isfinite(b - a) else math.inf for a, b in pairwise(values)]
        return not jumps or statistics.median(jumps) <= 20 * (display.slack(self.unit) + display.digit)

    def _value(self, number: float) -> float:
        return _inside(self.quantity, number * self.scale, self.unit)

    def __str__(self) -> str:
        scale = "" if self.scale == 1 else f"{self.scale:g} "
        return f"{self.line!r} in {scale}{self.unit}" + (
            ", decimal comma" if self.decimal_mark == "," else ""
        )


def find_fields(lines: Sequence[str], display: Display) -> list[Field]:
    """Every reading of the lines that agrees with the display, from left to right."""
    found: dict[Field, tuple[int, int]] = {}
    for mark in _MARKS:
        for rows in _by_layout(lines, mark):
            for field, place in _fields_in(rows, mark, display):
                found.setdefault(field, (lines.index(place.string), place.start()))
    # 2655,172 could be two whole numbers, but not when the display has decimals too.
    commas = {start for field, (_, start) in found.items() if field.decimal_mark == ","}
    if display.has_decimals:
        found = {f: place for f, place in found.items() if f.decimal_mark == "," or place[1] not in commas}
    return sorted(found, key=found.__getitem__)


Row = list[re.Match[str]]


def _by_layout(lines: Sequence[str], mark: str) -> list[list[Row]]:
    """The numbers of each line, grouped by the text around them."""
    number = re.compile(number_pattern(mark), re.ASCII)
    groups: dict[tuple[str, ...], list[Row]] = {}
    for line in lines:
        if row := list(number.finditer(line)):
            groups.setdefault(tuple("".join(text.split()) for text in number.split(line)), []).append(row)
    return [rows for rows in groups.values() if len(rows) > 1]  # a form seen once is a title or noise


def _fields_in(
    rows: list[Row], mark: Literal[".", ","], display: Display
) -> Iterator[tuple[Field, re.Match[str]]]:
    columns = [[row[index][0] for row in rows] for index in range(len(rows[0]))]
    for index, column in enumerate(columns):
        if _is_counter(column) or _in_clock_or_date(rows[0][index]):
            continue
        if mark == "," and not any("," in number for number in column):
            continue
        labels = {other for other in range(len(columns)) if _is_label(rows, other, index)} - {index}
        for unit, scale in _scalings(display, whole=not any(mark in number for number in column)):
            bare = Field(display.quantity, "{value}", mark, unit, scale)
            seen = set()
            for row in rows:
                channel = tuple(row[other][0] for other in labels)
                if channel not in seen and bare.is_near(display, row[index][0]):
                    seen.add(channel)
                    yield (
                        Field(display.quantity, _template(row, index, labels), mark, unit, scale),
                        row[index],
                    )


def _scalings(display: Display, whole: bool) -> list[tuple[str, float]]:
    """A whole number may be the display's digits without their decimal mark."""
    known = _WIRE_UNITS[display.quantity]
    options = [(unit, 1.0) for unit in dict.fromkeys((display.unit, *known))]
    if whole:
        options += [(display.unit, 10.0**-digits) for digits in range(1, 8)]
    distinct: dict[str, tuple[str, float]] = {}
    for unit, scale in options:
        distinct.setdefault(f"{_inside(display.quantity, 100 * scale, unit):.9g}", (unit, scale))
    return list(distinct.values())


def _is_counter(column: list[str]) -> bool:
    if len(column) < 4 or not all(number.isdigit() and len(number) < 20 for number in column):
        return False
    return all(int(b) - int(a) == 1 for a, b in pairwise(column))


def _in_clock_or_date(number: re.Match[str]) -> bool:
    stamps = _CLOCK_OR_DATE.finditer(number.string)
    return any(stamp.start() < number.end() and number.start() < stamp.end() for stamp in stamps)


def _is_label(rows: list[Row], index: int, value_index: int) -> bool:
    """A channel number or a status digit, which must stay as it is for the line to count."""
    column, first = [row[index][0] for row in rows], rows[0][index]
    if not all(number.isdigit() and len(number) <= 3 for number in column) or _in_clock_or_date(first):
        return False
    after_letter = first.string[: first.start()][-1:].isalpha()
    count = len(set(column))
    if count == 1:
        return len(column[0]) == 1 or (len(column[0]) == 2 and (after_letter or index == 0))
    takes_turns = count < len(column) and all(a == b for a, b in zip(column, column[count:], strict=False))
    return count <= _MOST_CHANNELS and (takes_turns or (after_letter and index < value_index))


def _template(row: Row, value_index: int, labels: set[int]) -> str:
    line, template, end = row[0].string, "", 0
    for index, number in enumerate(row):
        part = "{value}" if index == value_index else number[0] if index in labels else "{number}"
        template, end = template + line[end : number.start()] + part, number.end()
    return " ".join(filter(None, re.split(r"[ \t]+", template + line[end:])))
