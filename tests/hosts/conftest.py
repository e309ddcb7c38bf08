"""Tests in other programs, which `make test-hosts` runs. One whose program is missing is skipped, and says so."""

import pytest
import soundfile
from host_parts import F0, SOUND, SR

import pitchnodes as pn

collect_ignore = ["gnuradio_cases.py"]  # it runs in GNU Radio's own Python


@pytest.fixture
def folder(tmp_path):
    """With a sound that steps from 220 to 330 Hz after 3 s, and its true pitch."""
    soundfile.write(tmp_path / "steps.wav", SOUND, SR, subtype="FLOAT")
    pn.save_track(tmp_path / "steps.csv", [k / 100 for k in range(600)], F0[::160])
    return tmp_path
