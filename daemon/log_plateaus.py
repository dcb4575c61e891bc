"""The plateaus of a log, including those that a live run accepted the moment it could."""

from collections.abc import Iterator, Sequence

import numpy as np

from densimeter.calibration.arrays import Floats
from densimeter.sequences.equilibrium import LONGEST_FIT_S, assess, means
from densimeter.sequences.plateaus import Plateau, find_plateaus
from densimeter.sequences.settings import EquilibriumSettings

# Where a point may have been taken, in readings before its stretch ends, and how finely to search there.
# A pressure step ends a stretch at once; a change of temperature shows only slowly.
_ENDS_AND_STRIDES = (*((back, 3) for back in range(3)), *((back, 7) for back in range(4, 70, 5)))
_LONGEST_GAP_S = 30.0


def log_plateaus(
    t_s: Floats, T_K: Floats, p_MPa: Floats, tau_us: Floats, settings: EquilibriumSettings
) -> list[Plateau]:
    """Every value must be finite, and `t_s` must not decrease."""
    found: list[Plateau] = []
    for still in _still_parts(t_s, T_K, p_MPa, settings):
        t, T, p, tau = t_s[still], T_K[still], p_MPa[still], tau_us[still]
        found += find_plateaus(t, T, p, tau, settings) or _from_any_start(t, T, p, tau, settings)
    return found


def never_steady(
    t_s: Floats, T_K: Floats, p_MPa: Floats, plateaus: Sequence[Plateau], settings: EquilibriumSettings
) -> list[int]:
    """The last index of each long stay at a state that gave no plateau, then or just before or after."""
    ends_s, missed = np.array([plateau.end_s for plateau in plateaus]), []
    for still in _still_parts(t_s, T_K, p_MPa, settings):
        last, middle = int(still.stop) - 1, (still.start + still.stop) // 2
        first_later, first_past = (
            ends_s.searchsorted(t_s[still.start]),
            ends_s.searchsorted(t_s[last], "right"),
        )
        near = plateaus[max(first_later - 1, 0) : first_later + 1]
        covered = first_past > first_later or any(
            at_state(p, T_K[middle], p_MPa[middle], settings) for p in near
        )
        if not covered and t_s[last] - t_s[still.start] >= 2 * settings.min_wait_s:
            missed.append(last)
    return missed


def at_state(plateau: Plateau, T_K: float, p_MPa: float, settings: EquilibriumSettings) -> bool:
    return (
        abs(plateau.T_K - T_K) <= 2 * settings.temperature_tolerance_K
        and abs(plateau.p_MPa - p_MPa) <= 2 * settings.pressure_tolerance_MPa
    )


def _still_parts(t_s: Floats, T_K: Floats, p_MPa: Floats, settings: EquilibriumSettings) -> Iterator[slice]:
    """The log without its ramps, which hold no plateau and are slow to search."""
    if len(t_s) < 2:
        return
    gap_s = max(_LONGEST_GAP_S, 5 * float(np.median(np.diff(t_s))))
    T_band, p_band = 2 * settings.temperature_tolerance_K, 2 * settings.pressure_tolerance_MPa
    breaks = np.cumsum(np.append(False, (np.diff(t_s) > gap_s) | (np.abs(np.diff(p_MPa)) > 2 * p_band)))
    first = t_s.searchsorted(t_s - settings.min_wait_s, "right") - 1
    last = np.flatnonzero(first >= 0)
    first = first[last]
    still = (np.abs(T_K[last] - T_K[first]) <= T_band) & (np.abs(p_MPa[last] - p_MPa[first]) <= p_band)
    still &= breaks[last] == breaks[first]
    first, last = first[still], last[still]
    if len(first):
        apart = np.flatnonzero(first[1:] > last[:-1])
        yield from map(slice, first[np.append(0, apart + 1)], last[np.append(apart, -1)] + 1)


def _from_any_start(
    t_s: Floats, T_K: Floats, p_MPa: Floats, tau_us: Floats, settings: EquilibriumSettings
) -> list[Plateau]:
    """A live run judges the readings since the cell entered its band; a log does not say when that was."""
    earlier = t_s.searchsorted(t_s - settings.min_wait_s)
    allowed_K = 1.5 * settings.temperature_drift_K_per_s * settings.min_wait_s
    quiet = np.flatnonzero((np.abs(T_K - T_K[earlier]) <= allowed_K) & (t_s - t_s[0] >= settings.min_wait_s))
    if not len(quiet):
        return []
    step_s = max(float(np.median(np.diff(t_s))), 1e-3)
    per_second = max(round(1 / step_s), 1)
    for back, stride in _ENDS_AND_STRIDES:
        end = int(quiet[-1]) + 1 - back * per_second
        if end < 1 or not _is_calm(t_s[:end], T_K[:end], p_MPa[:end], tau_us[:end], settings):
            continue
        oldest = int(t_s.searchsorted(t_s[end - 1] - max(LONGEST_FIT_S, 2 * settings.min_wait_s)))
        for start in range(oldest, int(earlier[end - 1]) + 1, stride * per_second):
            t, T, p, tau = t_s[start:end], T_K[start:end], p_MPa[start:end], tau_us[start:end]
            in_band = np.ptp(T) <= 3 * settings.temperature_tolerance_K
            in_band &= np.ptp(p) <= 3 * settings.pressure_tolerance_MPa
            if in_band and np.ptp(tau) > 0 and not assess(t, T, p, tau, settings).waiting_for:
                taken = means(t, T, p, tau, settings)
                return [Plateau(**vars(taken), start_s=float(t[0]), end_s=float(t[-1]))]
    return []


def _is_calm(t_s: Floats, T_K: Floats, p_MPa: Floats, tau_us: Floats, settings: EquilibriumSettings) -> bool:
    """The part of the rule that no choice of start can satisfy if this end fails it."""
    now = means(t_s, T_K, p_MPa, tau_us, settings)
    return (
        now.T_sd_K <= settings.temperature_scatter_K
        and now.p_sd_MPa <= settings.pressure_scatter_MPa
        and now.tau_sd_us <= settings.period_scatter_us
    )
