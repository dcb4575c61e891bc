"""What the fits in temperature alone share."""

import numpy as np

from densimeter.analysis.datasets import DataSet, Floats, Mask, count_distinct
from densimeter.analysis.fits.outliers import find_outliers
from densimeter.analysis.fits.results import FitError, centred, powers


def one_isobar(data: DataSet, p_MPa: float | None, temperatures_needed: int) -> tuple[DataSet, list[str]]:
    """The rows at `p_MPa`, or at the lowest pressure, with a note if others were left aside."""
    notes = []
    if len(data):
        isobars = data.nominal_p_MPa()
        chosen = isobars.min() if p_MPa is None else isobars[np.argmin(np.abs(isobars - p_MPa))]
        if p_MPa is not None and abs(chosen - p_MPa) > 0.15 + 0.004 * p_MPa:
            raise FitError(f"there is no isobar at {p_MPa:g} MPa; the nearest is at {chosen:g} MPa")
        if (isobars != chosen).any():
            notes.append(f"Only the isobar at {chosen:g} MPa is fitted; --pressure chooses another.")
        data = data.where(isobars == chosen)
    found = count_distinct(data.nominal_T_K())
    if found < temperatures_needed:
        raise FitError(
            f"this fit needs {temperatures_needed} or more temperatures on one isobar; there are {found}"
        )
    return data, notes


def outliers_along(x: Floats, values: Floats, floor: float) -> Mask:
    """Those off a smooth curve in x: a polynomial, which no bad point can stop from converging."""
    return find_outliers(powers(centred(x), min(5, 2 + len(x) // 5 + (len(x) > 6))), values, floor)
