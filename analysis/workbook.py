"""Writes tables as an Excel workbook."""

import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import xlsxwriter

POINTS_SHEET = "Points"


@dataclass(frozen=True)
class Sheet:
    name: str
    columns: Sequence[str]
    rows: Sequence[Mapping[str, object]]


def write_workbook(sheets: Sequence[Sheet], banner: str = "") -> bytes:
    """Text is always stored as text, never as a formula or a link. `banner` heads each printed page."""
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as workbook:
        workbook.set_properties({"comments": banner})
        bold = workbook.add_format({"bold": True, "bottom": 1})
        for sheet in sheets:
            page = workbook.add_worksheet(sheet.name)
            page.set_header(f"&C{banner}")
            page.freeze_panes(1, 0)
            for column, name in enumerate(sheet.columns):
                page.write_string(0, column, name, bold)
                for line, row in enumerate(sheet.rows, 1):
                    value = row.get(name)
                    if isinstance(value, bool):
                        page.write_boolean(line, column, value)
                    elif isinstance(value, int | float):
                        if math.isfinite(value):
                            page.write_number(line, column, value)
                    elif value:
                        page.write_string(line, column, str(value))
            page.autofit(500)
    return output.getvalue()
