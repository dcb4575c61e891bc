"""What a tick decides. The control loop carries it out and stores it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from densimeter.storage.records import EventKind, Point, RunStatus


class Notice(NamedTuple):
    """An event before it has its time, run and readings."""

    kind: EventKind
    code: str
    message: str
    remedy: str = ""
    point_number: int | None = None


@dataclass(slots=True)
class Commands:
    stop_intensifier: bool = False
    move_mL: float | None = None
    pump_MPa: float | None = None
    stop_bath: bool = False
    bath_K: float | None = None
    points: list[Point] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    run_ended: RunStatus | None = None
