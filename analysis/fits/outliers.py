"""Finds the points that a smooth curve through the others cannot explain."""

import numpy as np
from scipy.special import stdtrit

from densimeter.analysis.datasets import DataSet, Floats, Mask, describe_state

FALSE_ALARM_RATE = 0.001  # per data set, were the scatter normal
MIN_DEVIATIONS = 6.0  # real scatter has heavier tails than that
MIN_SPARE_POINTS = 3
DENSITY_FLOOR_kg_m3 = 0.2  # under half the published method's uncertainty: not worth a remeasurement
VISCOSITY_FLOOR = 0.015


def robust_scale(residuals: Floats) -> float:
    return 1.4826 * float(np.median(np.abs(residuals)))


def cauchy_weights(residuals: Floats, least_scale: float) -> Floats:
    """Factors for the rows of a least-squares problem that let far points count for little."""
    return np.asarray(1 / np.hypot(1, residuals / (2.4 * max(robust_scale(residuals), least_scale))))


def find_outliers(
    design: Floats, values: Floats, floor: float, robust_residuals: Floats | None = None
) -> Mask:
    """Judges each value by a linear fit to the trusted others. Deviations under `floor` always pass.

    A robust fit names the suspects, so that neighbouring bad points cannot hide one another. Suspects
    that the others predict are then readmitted, and any point that they do not predict is put out.
    """
    basis = orthonormal(design)
    count, rank = basis.shape
    most = min(count - rank - MIN_SPARE_POINTS, count // 3)
    out = np.zeros(count, dtype=bool)
    if most < 1:
        return out
    if robust_residuals is None:
        robust_residuals = _robust_residuals(basis, values, floor)
    distance = np.abs(robust_residuals)
    out[np.argsort(-distance)[:most]] = True
    out &= distance > max(floor, 4 * robust_scale(robust_residuals))

    put_out = np.zeros(count, dtype=bool)  # never readmitted, so the search ends
    while True:
        excess = _excess(basis, values, ~out, floor)
        if (cleared := out & ~put_out & (excess <= 1)).any():
            # Only the surest: a doubtful point, once inside, would vouch for its neighbours.
            out &= ~(cleared & (excess <= max(0.5, excess[cleared].min())))
            continue
        worst = int(np.argmax(np.where(out, 0, excess)))
        if out[worst] or excess[worst] <= 1 or out.sum() >= most:
            return np.asarray(out & (excess > 1))
        out[worst] = put_out[worst] = True


def orthonormal(design: Floats) -> Floats:
    norms = np.linalg.norm(design, axis=0)
    left, singular, _ = np.linalg.svd(design / np.where(norms > 0, norms, 1), full_matrices=False)
    return np.asarray(left[:, singular > 1e-7 * singular[0]])


def _robust_residuals(basis: Floats, values: Floats, floor: float) -> Floats:
    weights = np.ones(len(values))
    for _ in range(20):
        residuals = values - basis @ np.linalg.lstsq(basis * weights[:, None], values * weights)[0]
        weights = cauchy_weights(residuals, floor / 4)
    return np.asarray(residuals)


def _excess(basis: Floats, values: Floats, trusted: Mask, floor: float) -> Floats:
    """Each point's miss from a fit without it, over the most that chance allows."""
    inner = basis[trusted]
    inverse = np.linalg.inv(inner.T @ inner + 1e-12 * np.eye(basis.shape[1]))
    residuals = values - basis @ (inverse @ (inner.T @ values[trusted]))
    leverage = ((basis @ inverse) * basis).sum(axis=1)
    inflation = np.where(trusted, 1 / np.maximum(1 - leverage, 1e-9), 1 + leverage)
    miss = np.where(trusted, residuals * inflation, residuals)
    squares = residuals[trusted] @ residuals[trusted] - np.where(trusted, residuals * miss, 0)
    freedom = len(inner) - basis.shape[1] - trusted
    limit = np.maximum(MIN_DEVIATIONS, stdtrit(freedom, 1 - FALSE_ALARM_RATE / (2 * len(values))))
    allowed = np.maximum(limit * np.sqrt(np.maximum(squares, 0) / freedom), floor) * np.sqrt(inflation)
    return np.asarray(np.abs(miss) / allowed)


def outlier_advice(data: DataSet, is_outlier: Mask, used: Mask) -> str:
    """The end of a failure's message, if outliers may have caused it."""
    suspects = [describe_state(data.row(int(index))) for index in np.flatnonzero(is_outlier & used)[:5]]
    return f"; check the values at {'; '.join(suspects)}, or use --exclude-outliers" if suspects else ""
