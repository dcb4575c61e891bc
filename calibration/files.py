"""A calibration as a JSON file, with a checksum that shows whether anyone changed it."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from densimeter.calibration.model import Calibration
from densimeter.core.errors import InputError

KIND = "densimeter calibration"
MAX_BYTES = 20 * 1024 * 1024


@dataclass(frozen=True)
class SavedCalibration:
    name: str
    created_utc_s: float
    calibration: Calibration


def save_file(path: Path, saved: SavedCalibration) -> None:
    content = {
        "kind": KIND,
        "name": saved.name,
        "created_utc_s": saved.created_utc_s,
        "calibration": saved.calibration.to_document(),
    }
    text = json.dumps(content | {"sha256": _checksum(content)}, indent=1)
    try:
        with path.open("x", encoding="ascii") as file:
            file.write(text + "\n")
    except FileExistsError:
        raise InputError(f"{path} exists; choose another name") from None


def load_file(path: Path) -> SavedCalibration:
    with path.open("rb") as file:
        raw = file.read(MAX_BYTES + 1)
    try:
        content = json.loads(raw) if len(raw) <= MAX_BYTES else None
        is_calibration = isinstance(content, dict) and content.get("kind") == KIND
    except (ValueError, RecursionError):
        is_calibration = False
    if not is_calibration or content is None:
        raise InputError(f"{path} is not a whole calibration file; write one with `calibrate --save FILE`")
    changed = InputError(f"{path} was changed after it was saved; use the original, or calibrate again")
    if content.pop("sha256", None) != _checksum(content):
        raise changed
    match content:
        case {"name": str(name), "created_utc_s": float(made) | int(made), "calibration": dict(document)}:
            return SavedCalibration(name, made, Calibration.from_document(document, str(path)))
    raise changed


def _checksum(content: dict[str, Any]) -> str:
    """Of the values, so that other line ends or another encoding do not count as a change."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
