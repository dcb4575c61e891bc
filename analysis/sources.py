"""Turns a user's file, a table or a ThermoML record, into data sets."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from densimeter.analysis.datasets import Compound, DataSet, Floats, count_distinct
from densimeter.analysis.thermoml.reader import is_xml, read_thermoml
from densimeter.analysis.workbook import POINTS_SHEET
from densimeter.core.errors import InputError
from densimeter.core.fluid_names import plain_name
from densimeter.core.tables import Table, TableOptions, read_table

DENSITY = ("rho_kg_m3",)
VISCOSITY = ("eta_mPa_s", "nu_mm2_s")
UNNAMED = ("component 1", "component 2")

_TEXTS = ("fluid", "component1", "component2", "flag", "simulated")
# Outside these, a value is a slip of the unit or the finger.
_RANGES = {
    "T_K": (1, 5000), "p_MPa": (-1, 1e4), "x1": (0, 1), "rho_kg_m3": (5, 3e4),
    "eta_mPa_s": (1e-4, 1e16), "nu_mm2_s": (1e-4, 1e16),
}  # fmt: skip


def read_data(
    path: Path, quantities: Sequence[str] = DENSITY, options: TableOptions | None = None
) -> tuple[list[DataSet], list[str]]:
    """One set per liquid and composition that has any of `quantities`, and warnings for the user."""
    path = Path(path)
    if path.is_file() and is_xml(path):
        sets, warnings = read_thermoml(path)
    else:
        extra = ("U_kg_m3", "T_set_K", "p_set_MPa") if "rho_kg_m3" in quantities else ()
        required = ("T_K", *quantities) if len(quantities) == 1 else ("T_K",)
        optional = [name for name in (*quantities, "p_MPa", "x1", *extra, *_TEXTS) if name not in required]
        sets, warnings = _from_table(_read(path, required, optional, options), path.stem, quantities)
    sets = [data for data in sets if any(np.isfinite(data[name]).any() for name in quantities)]
    if not sets:
        raise InputError(
            "\n".join([f"{path}: has no usable values of {' or '.join(quantities)}", *warnings[:5]])
        )
    return sets, warnings


def _read(
    path: Path, required: Sequence[str], optional: Sequence[str], options: TableOptions | None
) -> Table:
    """A workbook from `export` has densities on two sheets; its points are what is meant."""
    options = options or TableOptions()
    if options.sheet is None and path.suffix.lower() == ".xlsx":
        with suppress(InputError):
            table = read_table(path, required, optional, replace(options, sheet=POINTS_SHEET))
            if "simulated" in table:
                return table
    return read_table(path, required, optional, options)


def _from_table(table: Table, stem: str, quantities: Sequence[str]) -> tuple[list[DataSet], list[str]]:
    numbers = {name: values.copy() for name, values in table.numbers.items()}
    texts = {name: table.texts.get(name, [""] * len(table)) for name in _TEXTS}
    problems = dict(table.problems)
    for name, (low, high) in _RANGES.items():
        values = numbers.get(name, np.empty(0))
        for index in np.flatnonzero((values < low) | (values > high)).tolist():
            problems[index] = (
                f"line {table.lines[index]}: {name} = {values[index]:g} is outside {low:g} to {high:g}"
            )
    x1 = numbers.pop("x1", np.full(len(table), np.nan))
    has_value = np.any(
        [np.zeros(len(table)), *(np.isfinite(numbers[q]) for q in quantities if q in numbers)], axis=0
    )
    for index in np.flatnonzero(has_value & np.isnan(x1)).tolist():
        if np.isfinite(x1).any() and not texts["fluid"][index]:
            problems.setdefault(index, f"line {table.lines[index]}: x1 is empty")

    groups = defaultdict(list)
    for index in np.flatnonzero(has_value & np.isfinite(numbers["T_K"])).tolist():
        if index not in problems:
            simulated = texts["simulated"][index].strip().lower() not in ("", "false", "no", "0")
            names = tuple(texts[name][index].strip() for name in _TEXTS[:3])
            groups[names, simulated, None if np.isnan(x1[index]) else float(x1[index])].append(index)
    sets = []
    for ((fluid, *components), simulated, x), rows in groups.items():
        columns = {name: values[rows] for name, values in numbers.items()}
        flags = tuple(texts["flag"][index] for index in rows)
        data = DataSet(fluid or stem, columns, (Compound(fluid or stem),), (), flags, simulated)
        if x is not None:
            # A name shared by several compositions is that of the system, and keeps it apart from others.
            system = fluid if fluid and _compositions_of(fluid, texts["fluid"], x1) > 1 else ""
            pair = [
                name or f"{system} {other}".strip() for name, other in zip(components, UNNAMED, strict=True)
            ]
            data = as_mixture(data, tuple(map(Compound, pair)), (x, round(1 - x, 12)))
        sets.append(data)
    # A skipped point of a run has no values and a flag that says why: that is no fault of the file.
    unexplained = [
        text for index, text in sorted(problems.items()) if has_value[index] or not texts["flag"][index]
    ]
    warnings = [f"{table.source}, {text}; the row is left out" for text in unexplained[:10]]
    if len(unexplained) > 10:
        warnings.append(f"{table.source}: {len(unexplained) - 10} more rows are left out")
    return sets, [*table.warnings, *warnings]


def _compositions_of(fluid: str, fluids: Sequence[str], x1: Floats) -> int:
    return count_distinct(x1[np.char.strip(fluids) == fluid])


def as_mixture(data: DataSet, compounds: tuple[Compound, ...], mole_fractions: tuple[float, ...]) -> DataSet:
    name = " + ".join(compound.name for compound in compounds)
    return replace(data, name=name, compounds=compounds, mole_fractions=mole_fractions)


def with_component_names(data: DataSet, names: Sequence[str | None]) -> DataSet:
    """Names the components of a binary mixture where its file did not."""
    if data.x1 is None:
        return data
    compounds = tuple(
        replace(compound, name=name) if name and compound.name.endswith(unnamed) else compound
        for compound, name, unnamed in zip(data.compounds, names, UNNAMED, strict=True)
    )
    return as_mixture(data, compounds, data.mole_fractions)


def with_molar_masses(data: DataSet, by_name: Mapping[str, float]) -> DataSet:
    """`by_name` is keyed by `plain_name`, and overrides what the source said."""
    compounds = tuple(
        replace(each, molar_mass_g_mol=by_name.get(plain_name(each.name), each.molar_mass_g_mol))
        for each in data.compounds
    )
    return replace(data, compounds=compounds)
