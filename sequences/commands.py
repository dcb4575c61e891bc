"""What a tick decides. The control loop carries it out."""

from dataclasses import dataclass
from typing import NamedTuple

from densimeter.storage.records import EventKind


@dataclass(slots=True)
class Commands:
    stop_intensifier: bool = False
    move_mL: float | None = None
    pump_MPa: float | None = None
    stop_bath: bool = False
    bath_K: float | None = None


class Notice(NamedTuple):
    """An event before it has its time, run and readings."""

    kind: EventKind
    code: str
    message: str
    remedy: str = ""
