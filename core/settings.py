"""Building blocks of everything people write in YAML: configuration, plans and profiles."""

import re
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer

from densimeter.core import units

_UNIT_SUFFIX = re.compile(r"_(K|MPa|us|s|mL|g|g_mol|kg_m3|ohm|mPa_s)(_per_(s|K|MPa|mL))?$")


class Settings(BaseModel):
    """Attributes carry the inside unit (`trip_MPa`); the YAML key drops it (`trip: 1420 bar`)."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        serialize_by_alias=True,
        alias_generator=lambda name: _UNIT_SUFFIX.sub("", name),
    )


def read_as(dimension: units.Dimension) -> BeforeValidator:
    return BeforeValidator(dimension.parse, json_schema_input_type=str)


def written_as(dimension: units.Dimension) -> PlainSerializer:
    return PlainSerializer(dimension.format, return_type=str)


Temperature = Annotated[float, read_as(units.TEMPERATURE), written_as(units.TEMPERATURE)]
TemperatureDifference = Annotated[
    float, read_as(units.TEMPERATURE_DIFFERENCE), written_as(units.TEMPERATURE_DIFFERENCE)
]
Pressure = Annotated[float, read_as(units.PRESSURE), written_as(units.PRESSURE)]
Period = Annotated[float, read_as(units.PERIOD), written_as(units.PERIOD)]
Density = Annotated[float, read_as(units.DENSITY), written_as(units.DENSITY)]
Duration = Annotated[float, read_as(units.DURATION), written_as(units.DURATION)]
Volume = Annotated[float, read_as(units.VOLUME), written_as(units.VOLUME)]
Mass = Annotated[float, read_as(units.MASS), written_as(units.MASS)]
MolarMass = Annotated[float, read_as(units.MOLAR_MASS), written_as(units.MOLAR_MASS)]
Resistance = Annotated[float, read_as(units.RESISTANCE), written_as(units.RESISTANCE)]
Viscosity = Annotated[float, read_as(units.VISCOSITY), written_as(units.VISCOSITY)]
