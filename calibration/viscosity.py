"""A viscous liquid damps the tube, which then reads high."""

import numpy as np

from densimeter.calibration.arrays import Floats

DMA_HPM_LIMIT_MPA_S = 289.0
# The references' own viscosity, which no calibration removes, and the correction's doubt.
_REFERENCE_MPA_S = 1.0
_DOUBT = 0.5


def relative_bound(eta_mPa_s: Floats) -> Floats:
    """0.19 kg/m³ in 1000 at 25 mPa·s (Comuñas 2008), scaled as the boundary layer's thickness is: by √η."""
    return 0.19e-3 * np.sqrt(eta_mPa_s / 25)


def dma_hpm_correction(eta_mPa_s: Floats) -> Floats:
    """Δρ/ρ. Recalled from the literature and not checked against its source, so never a default."""
    return np.maximum(0.4482 * np.sqrt(eta_mPa_s) - 0.1627, 0) * 1e-4


def relative_bound_after_correction(eta_mPa_s: Floats) -> Floats:
    return np.hypot(_DOUBT * dma_hpm_correction(eta_mPa_s), relative_bound(np.array(_REFERENCE_MPA_S)))
