"""Tables as LaTeX, for `\\input` in a document that loads booktabs."""

import re
from collections.abc import Sequence

from densimeter.analysis.datasets import SIMULATED_NOTICE
from densimeter.analysis.reporting.tables import TextTable

_MATH = {
    "κT": r"\kappa_T", "αp": r"\alpha_p", "ρ0": r"\rho_0", "10¹⁵": "10^{15}", "10⁴": "10^4",
    "³": "^3", "²": "^2",
    "ρ": r"\rho", "σ": r"\sigma", "τ": r"\tau", "η": r"\eta", "ν": r"\nu", "µ": r"\mu", "α": r"\alpha",
    "β": r"\beta", "γ": r"\gamma", "θ": r"\theta", "π": r"\pi", "Δ": r"\Delta", "Σ": r"\sum", "−": "-",
    "·": r"\cdot", "†": r"^\dagger", "*": "^*", "≈": r"\approx", "<": "<", ">": ">", "|": "|",
}  # fmt: skip
_REPLACEMENTS = (
    {text: f"${math}$" for text, math in _MATH.items()}
    | {symbol: f"\\{symbol}" for symbol in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "[": "{[}",
        "\n": " ",
    }
)
_SPECIAL = re.compile("|".join(map(re.escape, _REPLACEMENTS)))


def escape(text: str) -> str:
    return _SPECIAL.sub(lambda match: _REPLACEMENTS[match[0]], text)


def latex_tables(tables: Sequence[TextTable], simulated: bool) -> str:
    return "\n".join(["% Needs \\usepackage{booktabs}.", *(_table(each, simulated) for each in tables)])


def _table(table: TextTable, simulated: bool) -> str:
    alignment = "".join("l" if place in table.text_columns else "r" for place in range(len(table.header)))
    header, *rows = (" & ".join(map(_cell, line)) + r" \\" for line in (table.header, *table.rows))
    lines = [
        r"\begin{table}",
        r"\centering" + (r"\scriptsize\setlength{\tabcolsep}{2pt}" if len(table.header) > 7 else ""),
        rf"\caption{{{escape(table.caption + (f' ({SIMULATED_NOTICE})' if simulated else ''))}}}",
        rf"\begin{{tabular}}{{{alignment}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}",
        *([rf"\par\smallskip{{\footnotesize {escape(table.note)}}}"] if table.note else []),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _cell(text: str) -> str:
    if number := re.fullmatch(r"(-?[0-9.]+)e([+-][0-9]+)", text):
        return rf"${number[1]} \times 10^{{{int(number[2])}}}$"
    return f"${text}$" if re.fullmatch(r"-[0-9.]+", text) else escape(text)
