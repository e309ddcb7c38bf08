"""Other Pythons with this project's dependencies. They take minutes to make, so they are kept between runs."""

import hashlib
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
KEPT = Path(os.environ.get("PITCHNODES_HOSTS", Path(sys.prefix) / "hosts"))


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, errors="replace", **options)
    assert done.returncode == 0, done.stdout[-30000:] + done.stderr[-3000:]
    return done.stdout


def kept(name, requirements, make):
    """The folder that ``make(folder)`` fills. It is made again when the requirements change."""
    folder = KEPT / name
    mark = folder / hashlib.sha256(repr(requirements).encode()).hexdigest()[:16]
    if not mark.exists():
        shutil.rmtree(folder, ignore_errors=True)
        KEPT.mkdir(parents=True, exist_ok=True)
        make(folder)
        mark.touch()
    return folder


def link_project(site_packages):
    for name, source in ("pitchnodes", "pitchnodes"), ("pitchnodes_widgets", "widgets"):
        (site_packages / name).unlink(missing_ok=True)
        (site_packages / name).symlink_to(ROOT / source)
