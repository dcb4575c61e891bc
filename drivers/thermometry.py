"""A platinum resistance thermometer: IEC 60751, or the coefficients on its certificate."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from densimeter.core.documents import FieldError
from densimeter.core.settings import Resistance, Settings
from densimeter.core.units import CELSIUS_ZERO_K

_TRIPLE_POINT_K = 273.16
# ITS-90's reference function below and above the water triple point.
_COLD = (
    *(-2.13534729, 3.18324720, -1.80143597, 0.71727204, 0.50344027, -0.61899395, -0.05332322),
    *(0.28021362, 0.10715224, -0.29302865, 0.04459872, 0.11868632, -0.05248134),
)
_WARM = (
    *(2.78157254, 1.64650916, -0.13714390, -0.00649767, -0.00234444),
    *(0.00511868, 0.00187982, -0.00204472, -0.00046122, 0.00045724),
)
_Ohms = Annotated[Resistance, Field(gt=0)]
_Deviation = Annotated[float, Field(gt=-0.1, lt=0.1)]


class CallendarVanDusen(Settings):
    """The defaults are IEC 60751's Pt100. The bounds catch a lost sign or exponent."""

    R0_ohm: _Ohms = 100.0
    A: Annotated[float, Field(gt=3.7e-3, lt=4.1e-3)] = 3.9083e-3
    B: Annotated[float, Field(gt=-1e-6, lt=-1e-7)] = -5.775e-7
    C: Annotated[float, Field(gt=-1e-9, lt=1e-9)] = -4.183e-12

    def resistance_ohm(self, T_K: float) -> float:
        t = T_K - CELSIUS_ZERO_K
        return self.R0_ohm * (1 + t * (self.A + t * self.B) + (self.C * (t - 100) * t**3 if t < 0 else 0))

    def temperature_K(self, R_ohm: float) -> float:
        """NaN for a resistance that no working probe has."""
        rise = R_ohm / self.R0_ohm - 1
        if not -0.85 < rise < 2.5:
            return math.nan
        t = 2 * rise / (self.A + math.sqrt(self.A * self.A + 4 * self.B * rise))
        if t < 0:
            for _ in range(4):
                slope = self.A + 2 * self.B * t + self.C * t * t * (4 * t - 300)
                t -= (self.resistance_ohm(t + CELSIUS_ZERO_K) - R_ohm) / (self.R0_ohm * slope)
        return t + CELSIUS_ZERO_K


class Its90(Settings):
    """`a`, `b` and `c` hold above 0.01 °C; below it, `a_below` and `b_below` of sub-range 4 or 5."""

    Rtp_ohm: _Ohms
    a: _Deviation
    b: _Deviation = 0.0
    c: _Deviation = 0.0
    below: Literal[4, 5] | None = None  # the sub-range; without it `a` and `b` are carried on below
    a_below: _Deviation = 0.0
    b_below: _Deviation = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.below is None and (self.a_below or self.b_below):
            raise FieldError(["a_below"], "add 'below: 4' (argon) or 'below: 5' (mercury), as certified")
        return self

    def resistance_ohm(self, T_K: float) -> float:
        W = reference = its90_reference_ratio(T_K)
        for _ in range(8):
            W = reference + self._deviation(W)
        return W * self.Rtp_ohm

    def temperature_K(self, R_ohm: float) -> float:
        """NaN for a resistance that no working probe has."""
        W = R_ohm / self.Rtp_ohm
        if not 0.15 < W < 3.5:
            return math.nan
        wanted = W - self._deviation(W)
        T_K = _TRIPLE_POINT_K + (wanted - 1) / 3.9e-3
        for _ in range(4):
            ratio = its90_reference_ratio(T_K)
            T_K += (wanted - ratio) * 0.01 / (its90_reference_ratio(T_K + 0.01) - ratio)
        return T_K

    def _deviation(self, W: float) -> float:
        x = W - 1
        if x >= 0 or self.below is None:
            return x * (self.a + x * (self.b + x * self.c))
        return x * (self.a_below + self.b_below * (math.log(W) if self.below == 4 else x))


def its90_reference_ratio(T_K: float) -> float:
    if T_K < _TRIPLE_POINT_K:
        return math.exp(_polynomial(_COLD, (math.log(T_K / _TRIPLE_POINT_K) + 1.5) / 1.5))
    return _polynomial(_WARM, (T_K - 754.15) / 481)


def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total
