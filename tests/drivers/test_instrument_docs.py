import re
from pathlib import Path

from densimeter.core.documents import parse_document
from densimeter.drivers.profile import Profile, shipped_names
from densimeter.drivers.settings import InstrumentsSettings

PAGE = (Path(__file__).parents[2] / "docs/instruments.md").read_text("utf-8")


def test_the_examples_load_and_the_table_lists_every_shipped_profile():
    section, profile = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)
    settings = parse_document(section.removeprefix("instruments:"), "page", InstrumentsSettings)
    assert settings.temperature.probe.B == -5.8e-7
    assert parse_document(profile, "page", Profile).decimal_mark == ","
    assert all(f"{name}`" in PAGE for name in shipped_names())
