"""The one table reader."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from densimeter.core.errors import InputError
from densimeter.core.tables.model import Table, TableOptions
from densimeter.core.tables.writer import unguard

_TEXT = ("fluid", "component1", "component2", "flag", "simulated")
_ALSO = {"rho_kg_m3": ("rho_g_cm3", 1e3), "fluid": ("sample", 1.0)}


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), options: TableOptions | None = None
) -> Table:
    with Path(path).open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.DictReader(stream))
    if not rows:
        raise InputError(f"{path}: there are no rows of data")
    table = Table(str(path), {}, {}, np.arange(2, len(rows) + 2))
    for name in (*required, *optional):
        header, scale = (name, 1.0) if name in rows[0] else _ALSO.get(name, (name, 1.0))
        if header not in rows[0]:
            if name in required:
                raise InputError(f"{path}: there is no column {name}")
        elif name in _TEXT:
            table.texts[name] = [unguard(row[header] or "") for row in rows]
        else:
            table.numbers[name] = values = np.full(len(rows), np.nan)
            for index, row in enumerate(rows):
                try:
                    values[index] = float(row[header]) * scale
                except (TypeError, ValueError):
                    if row[header] or name in required:
                        table.problems[index] = f"line {index + 2}: {header} is not a number"
    return table
