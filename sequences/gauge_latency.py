"""Learns how long the pressure reading takes to show a move, so that moves never pile up unseen."""

import math

_QUIET_S = 4.0
_LONGEST_S = 30.0
_TRIALS = 2
_CLEAR_MPa = 0.08
_VAPOUR_BELOW_MPa = 0.05


class GaugeLatency:
    """The first moves are each watched until the reading has come to rest."""

    def __init__(self) -> None:
        self._wait_s = 0.0
        self._trials = 0
        self._before_MPa: float | None = None  # set while a move is awaited
        self._seen: list[tuple[float, float]] = []

    def moved(self, p_MPa: float) -> None:
        self._before_MPa, self._seen = p_MPa, []

    def shown(self, at_s: float, p_MPa: float) -> bool:
        """Whether this reading, taken with the piston at rest, holds the whole effect of the last move."""
        if self._before_MPa is None:
            return True
        previous_s = self._seen[-1][0] if self._seen else at_s
        self._seen.append((at_s, p_MPa))
        first_s = self._seen[0][0]
        if self._trials >= _TRIALS or p_MPa < _VAPOUR_BELOW_MPa:
            done = at_s - first_s >= self._wait_s
        else:
            effect_MPa = abs(p_MPa - self._before_MPa)
            near_MPa = max(0.1 * effect_MPa, _CLEAR_MPa / 2)
            arrived_s = next(t for t, p in self._seen if abs(p - p_MPa) <= near_MPa)
            # An outage or a leak would pass for a very slow gauge.
            spoiled = at_s - first_s > _LONGEST_S or at_s - previous_s > _QUIET_S
            done = spoiled or at_s - arrived_s >= _QUIET_S
            if done and not spoiled and effect_MPa > _CLEAR_MPa:
                self._trials += 1
                # Half as much again, for the tail of a filter and a display that updates out of step.
                self._wait_s = max(self._wait_s, math.ceil(1.5 * (arrived_s - first_s)) - 0.5)
        if done:
            self._before_MPa = None
        return done
