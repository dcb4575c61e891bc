"""Looks for faults in densities from the numbers alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy.optimize import minimize_scalar

from densimeter.analysis.datasets import DataSet, Floats, count_distinct, describe_state
from densimeter.analysis.fits.isobars import outliers_along
from densimeter.analysis.fits.outliers import DENSITY_FLOOR_kg_m3
from densimeter.analysis.fits.redlich_kister import expansion_terms, with_excess_volumes
from densimeter.analysis.fits.results import FitError, Row, centred, powers, solve_linear
from densimeter.analysis.fits.tait import screen_densities
from densimeter.analysis.mixtures import Binary, at_each_state, binaries, pure_values

MIN_TEMPERATURES = 8  # for outliers along a single isobar
ENOUGH_POINTS = 20  # with this many, the lack of a fit is itself a finding
_TOO_FEW = "there are too few points to look for outliers"
COMPOSITION_FLOOR_kg_m3 = 1.0
COMPOSITION_DEVIATIONS = 6.0
# A DMA HPM's density per relative change of period; it only scales the threshold of `check_periods`.
_TUBE_kg_m3 = 33_000.0


@dataclass(frozen=True)
class Finding:
    kind: Literal["outlier", "not_rising", "no_surface", "composition", "not_checked"]
    subject: str
    message: str
    rows: list[Row] = field(default_factory=list)  # what to measure again, under the standard column names

    @property
    def is_fault(self) -> bool:
        return self.kind != "not_checked"

    @property
    def sentence(self) -> str:
        """For where the subject is known."""
        return f"{self.message[0].upper()}{self.message[1:]}."

    def __str__(self) -> str:
        return f"{self.subject}: {self.message}"


def check(sets: Sequence[DataSet]) -> list[Finding]:
    findings = [finding for data in sets for finding in check_densities(data)]
    if len(small := [each for each in findings if each.message == _TOO_FEW]) > 3:
        findings = [each for each in findings if each.message != _TOO_FEW]
        findings.append(Finding("not_checked", f"{len(small)} of the {len(sets)} data sets", _TOO_FEW))
    for system in binaries(sets):
        try:
            findings += check_compositions(system)
        except FitError as error:
            findings.append(Finding("not_checked", system.name, f"compositions not checked: {error}"))
    return findings


def check_densities(data: DataSet) -> list[Finding]:
    data = data.having("rho_kg_m3")
    return [
        *_outliers(data, _deviations(data), "density", "kg/m³"),
        *_not_rising(data, "rho_kg_m3", "density"),
    ]


def check_periods(data: DataSet) -> list[Finding]:
    """For a run without a calibration: density is close to linear in the period."""
    data = data.having("p_MPa", "tau_us")
    if len(data) < 2:
        return [Finding("not_checked", data.label, _TOO_FEW)]
    T, tau = data["T_K"], data["tau_us"]
    trend = powers(centred(T), min(3, count_distinct(data.nominal_T_K())))
    scale = _TUBE_kg_m3 / float(np.median(tau))
    # The tube's own drift with temperature is taken out, and a typical liquid's expansion put in.
    like_density = 900 + scale * (tau - trend @ np.linalg.lstsq(trend, tau)[0]) - 0.7 * (T - T.mean())
    stand_in = replace(data, columns={**data.columns, "rho_kg_m3": like_density})
    deviations = _deviations(stand_in, 2.5 * DENSITY_FLOOR_kg_m3)
    deviations_us = None if deviations is None else deviations / scale
    return [*_outliers(data, deviations_us, "period", "µs"), *_not_rising(data, "tau_us", "period")]


def _deviations(data: DataSet, floor_kg_m3: float = DENSITY_FLOOR_kg_m3) -> Floats | None:
    """Of the outliers from the others, and NaN for the rest; None if that cannot be told."""
    deviations, has_pressure = np.full(len(data), np.nan), np.isfinite(data["p_MPa"])
    if has_pressure.any() and count_distinct(data.where(has_pressure).nominal_p_MPa()) > 1:
        if (found := screen_densities(data.where(has_pressure), floor_kg_m3)) is None:
            return None
        deviations[has_pressure] = found
        return deviations
    if count_distinct(data.nominal_T_K()) < MIN_TEMPERATURES:
        return None
    T, rho = data["T_K"], data["rho_kg_m3"]
    out, design = outliers_along(T, rho, floor_kg_m3), powers(centred(T), 3)
    deviations[out] = (rho - design @ np.linalg.lstsq(design[~out], rho[~out])[0])[out]
    return deviations


def _outliers(data: DataSet, deviations: Floats | None, word: str, unit: str) -> Iterator[Finding]:
    if deviations is None:
        if len(data) < ENOUGH_POINTS or count_distinct(data.nominal_p_MPa()) < 3:
            yield Finding("not_checked", data.label, _TOO_FEW)
        else:
            message = f"the {word} follows no smooth surface of a liquid; look at the points themselves"
            yield Finding("no_surface", data.label, message)
        return
    for index in np.flatnonzero(np.isfinite(deviations)):
        row, miss = data.row(int(index)), float(deviations[index])
        message = (
            f"the {word} at {describe_state(row)} lies {abs(miss):.3g} {unit} "
            f"{'above' if miss > 0 else 'below'} a smooth surface through the other points"
        )
        yield Finding("outlier", data.label, message, [{**row, "residual": miss}])


def _not_rising(data: DataSet, quantity: str, word: str) -> Iterator[Finding]:
    data = data.having("p_MPa")
    isotherms, p, values = data.nominal_T_K(), data["p_MPa"], data[quantity]
    for T_K in np.unique(isotherms):
        indices = np.flatnonzero(isotherms == T_K)
        indices = indices[np.argsort(p[indices])]
        low = indices[0]
        for high in indices[1:]:
            # Under 0.8 MPa, rounding or a difference in temperature could outweigh the compression.
            if p[high] - p[low] < 0.8:
                continue
            if values[high] <= values[low]:
                rows = [data.row(int(low)), data.row(int(high))]
                message = (
                    f"at {T_K:.6g} K the {word} does not rise from {p[low]:.4g} to {p[high]:.4g} MPa; "
                    "look for a blocked line, a frozen sample or a mistyped value"
                )
                yield Finding("not_rising", data.label, message, rows)
            low = high


def check_compositions(system: Binary) -> list[Finding]:
    """Names a composition whose excess volume is far from what the others predict, in most of its states."""
    if count_distinct([x1 for x1, _ in system.members if 0 < x1 < 1]) < 3:
        return []
    masses = system.molar_masses_g_mol()
    states = [
        s for s in at_each_state(system, "rho_kg_m3") if {0.0, 1.0} <= set(s["x1"]) and len(set(s["x1"])) > 4
    ]
    if not states:
        raise FitError("no state has three compositions and both pure liquids")
    verdicts = [_odd_composition(with_excess_volumes(state, masses), masses) for state in states]
    findings = []
    for x1 in sorted({verdict["x1"] for verdict in verdicts if verdict}):
        against = [verdict for verdict in verdicts if verdict and verdict["x1"] == x1]
        judged = sum(x1 in state["x1"] for state in states)
        if 2 * len(against) > judged:
            first, implied = against[0], float(np.median([verdict["implied_x1"] for verdict in against]))
            message = (
                f"the composition x1 = {x1:.6g} is out of line with the others at {len(against)} of {judged} "
                f"states. Its excess volume at {describe_state(first)} is {first['VE_cm3_mol']:.2f} cm³/mol "
                f"where they suggest {first['expected_VE_cm3_mol']:.2f}. Its densities are those of "
                f"x1 ≈ {implied:.3f}; check the weighing and the label"
            )
            findings.append(Finding("composition", system.name, message, [{**first, "implied_x1": implied}]))
    return findings


def odd_compositions(system: Binary) -> list[Finding]:
    """`check_compositions`, with nothing to say where it cannot be done."""
    try:
        return check_compositions(system)
    except FitError:
        return []


def _odd_composition(state: DataSet, masses: tuple[float, float]) -> Row | None:
    """The composition without which the rest agree best, if it then misses them by far."""
    x, excess = state["x1"], state["VE_cm3_mol"]
    mixed = (x > 0) & (x < 1)
    terms = int(np.clip(count_distinct(x[mixed]) - 3, 1, 5))
    design = expansion_terms(x, terms)
    fits = {
        x1: solve_linear(design[mixed & (x != x1)], excess[mixed & (x != x1)]) for x1 in x[mixed].tolist()
    }
    x1, others = min(fits.items(), key=lambda item: item[1].sigma if item[1] else np.inf)
    if others is None:
        return None
    index = int(np.argmax(x == x1))
    row, expected = state.row(index), float(design[index] @ others.values)
    miss = abs(row["VE_cm3_mol"] - expected)
    scatter = np.sqrt(others.sigma**2 + design[index] @ others.covariance @ design[index])
    if miss < max(
        COMPOSITION_DEVIATIONS * scatter, COMPOSITION_FLOOR_kg_m3 * row["V_cm3_mol"] / row["rho_kg_m3"]
    ):
        return None
    pure, coefficients = pure_values(state, "rho_kg_m3"), others.values

    def density_gap(trial: float) -> float:
        shares = np.array([trial, 1 - trial]) * masses
        volume = 1e3 * (shares / pure).sum() + (expansion_terms(np.array([trial]), terms) @ coefficients)[0]
        return float(1e3 * shares.sum() / volume - row["rho_kg_m3"]) ** 2

    implied = float(minimize_scalar(density_gap, bounds=(0, 1), method="bounded").x)
    return {**row, "expected_VE_cm3_mol": expected, "implied_x1": implied}
