"""The configuration file. Each section's model lives with the code that uses it."""

from pathlib import Path

from pydantic import Field

from densimeter.calibration.settings import UncertaintySettings
from densimeter.core.documents import load_document
from densimeter.daemon.service.settings import ServiceSettings
from densimeter.drivers.settings import InstrumentsSettings
from densimeter.sequences.settings import RigSettings

DEFAULT_CONFIG = Path("config.yaml")


class Config(RigSettings):
    database: Path = Path("densimeter.db")
    instruments: InstrumentsSettings | None = None
    uncertainty: UncertaintySettings = Field(default_factory=UncertaintySettings)
    service: ServiceSettings = Field(default_factory=ServiceSettings)


def load_config(path: Path | None, db: Path | None = None) -> Config:
    """Defaults if no file is named and there is no ./config.yaml. Paths in the file count from its folder."""
    if path is None and not DEFAULT_CONFIG.exists():
        config = Config()
    else:
        path = path or DEFAULT_CONFIG
        config = load_document(path, Config, {"folder": path.parent})
        config = config.model_copy(update={"database": path.parent / config.database})
    return config.model_copy(update={"database": db}) if db else config
