"""What the tests of the hosts share."""

import shutil

import numpy as np
import pytest
from jupyter_page import CHROMIUM

import pitchnodes as pn

SR = 16000
F0 = pn.signals.steps([220, 330], sr=SR, duration=6)
SOUND = (pn.signals.harmonic_complex(F0, sr=SR) / 8).astype(np.float32)
EXPLORE = """
import pitchnodes as pn, pitchnodes_widgets as pw
tracker = pn.PitchTracker(fmin=100, fmax=500)
view = pw.explore(tracker["f0"], "steps.wav")
view
"""
needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="it needs Chromium: apt install chromium")


def program(*names, how):
    """The path of the first of these programs that is installed. Without one, the test is skipped."""
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"it needs {names[0]}: {how}")


def percent(text):
    return float(text.partition("%")[0]) if "%" in text else np.nan
