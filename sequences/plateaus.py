"""Finds the steady points of a logged time series with the live equilibrium rule."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from densimeter.sequences.equilibrium import Array, Means, assess, means, period_shift_us
from densimeter.sequences.settings import EquilibriumSettings

# A log's stretch ends some time after the rig was told to move on, because temperature leaves slowly.
_LOOK_BACK_S = 240.0
_FINE_STEPS = 40
_LONGEST_GAP_S = 30.0


@dataclass(frozen=True)
class Plateau(Means):
    start_s: float
    end_s: float


def find_plateaus(
    t_s: Array, T_K: Array, p_MPa: Array, tau_us: Array, settings: EquilibriumSettings
) -> list[Plateau]:
    """One point for each stretch that stays at one state and becomes steady: its last steady window.

    `t_s` must not decrease. Rows with a NaN are left out.
    """
    valid = np.isfinite(t_s) & np.isfinite(T_K) & np.isfinite(p_MPa) & np.isfinite(tau_us)
    t_s, T_K, p_MPa, tau_us = t_s[valid], T_K[valid], p_MPa[valid], tau_us[valid]
    found: list[Plateau] = []
    previous_start = -1
    for start, end in _stretches(t_s, T_K, p_MPa, settings):
        part = slice(start, end)
        plateau = _last_steady(t_s[part], T_K[part], p_MPa[part], tau_us[part], settings)
        if plateau and not (found and end == previous_start and _same_state(plateau, found[-1], settings)):
            found.append(plateau)
        previous_start = start if plateau else -1
    return found[::-1]


def _stretches(
    t_s: Array, T_K: Array, p_MPa: Array, settings: EquilibriumSettings
) -> Iterator[tuple[int, int]]:
    """Index ranges that stay near the state at their end, latest first."""
    if len(t_s) < 2:
        return
    gap_s = max(_LONGEST_GAP_S, 5 * float(np.median(np.diff(t_s))))
    end = len(t_s)
    while end > 1:
        # Twice the tolerance: a live point may sit anywhere in its band.
        start, reach = 0, 16
        while start == 0 and reach < 8 * end:
            part = slice(max(end - reach, 0), end)
            away = np.abs(T_K[part] - T_K[end - 1]) > 2 * settings.temperature_tolerance_K
            away |= np.abs(p_MPa[part] - p_MPa[end - 1]) > 2 * settings.pressure_tolerance_MPa
            away[:-1] |= np.diff(t_s[part]) > gap_s
            start = part.start + int(np.flatnonzero(away)[-1]) + 1 if away.any() else 0
            reach *= 8
        if t_s[end - 1] - t_s[start] >= settings.min_wait_s:
            yield start, end
            end = start
        else:
            # A short stretch may be the slow departure from a long one, so do not jump over it.
            end -= max((end - start) // 2, 1)


def _last_steady(
    t_s: Array, T_K: Array, p_MPa: Array, tau_us: Array, settings: EquilibriumSettings
) -> Plateau | None:
    end, tries = len(t_s), 0
    while end > 0 and t_s[end - 1] >= max(t_s[-1] - _LOOK_BACK_S, t_s[0] + settings.min_wait_s):
        arrays = t_s[:end], T_K[:end], p_MPa[:end], tau_us[:end]
        if not assess(*arrays, settings).waiting_for and np.ptp(tau_us[:end]) > 0:
            return Plateau(**vars(means(*arrays, settings)), start_s=float(t_s[0]), end_s=float(t_s[end - 1]))
        tries += 1
        end -= 1 if tries < _FINE_STEPS else 2
    return None


def _same_state(a: Means, b: Means, settings: EquilibriumSettings) -> bool:
    return (
        abs(a.T_K - b.T_K) <= 2 * settings.temperature_tolerance_K
        and abs(a.p_MPa - b.p_MPa) <= 2 * settings.pressure_tolerance_MPa
        and abs(period_shift_us(a, b, settings)) <= 5 * settings.period_remaining_us
    )
