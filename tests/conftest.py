import os
import subprocess
import sys
from pathlib import Path

import pytest

# Explicit vectors check their bounds in the tests, and in every process that these start.
os.environ.setdefault("PITCHNODES_CHECK_BOUNDS", "1")

# Other people's recordings are not part of the project. Tests that use them skip when they are absent.
SHARED = Path(os.environ.get("PITCHNODES_SHARED", Path(__file__).parents[2] / "shared"))

collect_ignore = ["hosts"]  # they need large programs; `make test-hosts` names the folder


def pytest_configure(config):
    """librosa compiles as it is imported. If two processes do that at once, its cache crashes whoever reads it."""
    if getattr(config.option, "numprocesses", None) and not hasattr(config, "workerinput"):
        subprocess.run([sys.executable, "-c", "import librosa.core.audio, librosa.core.pitch"], check=True)


def shared_folder(name):
    if not (SHARED / name).is_dir():
        pytest.skip(f"{SHARED / name} is absent")
    return SHARED / name


@pytest.fixture
def corpus():
    return shared_folder("corpus")


@pytest.fixture
def formats():
    return shared_folder("formats")
