"""Array types shared by this package."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from densimeter.core.errors import InputError

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def columns(*values: ArrayLike) -> list[Floats]:
    """One-dimensional float arrays of one length; a single number is repeated."""
    try:
        arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(each, dtype=float)) for each in values))
    except (TypeError, ValueError) as error:
        raise InputError(f"expected numbers or arrays of one length ({error})") from None
    if arrays[0].ndim != 1:
        raise InputError("expected one-dimensional arrays; flatten them first")
    return [np.array(each) for each in arrays]
