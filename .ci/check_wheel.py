"""Builds the wheel, installs it in a new environment away from the checkout, and runs the demo there."""

import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = [marker.parent.name for marker in ROOT.glob("*/py.typed")]

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    tracked = subprocess.check_output(["git", "ls-files", *PACKAGES], cwd=ROOT, text=True).splitlines()
    with zipfile.ZipFile(wheel) as archive:
        if left_out := {f"densimeter/{path}" for path in tracked} - set(archive.namelist()):
            sys.exit(f"the wheel lacks {sorted(left_out)}; list them in pyproject.toml")
    venv.create(folder / "env", with_pip=True)
    scripts = folder / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    pip = [scripts / "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, wheel], check=True)
    subprocess.run([scripts / "densimeter", "demo"], cwd=folder, check=True)
