"""Kernels stay right when numba changes a private name, and when it does not compile at all."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

RESAMPLE = """
import numpy as np
from fractions import Fraction
from pitchnodes.dsp import resample, simd
assert not simd.TUNED
tone = resample.Resampler(Fraction(2)).process(np.sin(0.1 * np.arange(200))[None])[0]
np.testing.assert_allclose(tone[100:], np.sin(0.05 * np.arange(100, len(tone))), atol=1e-4)
"""
VECTORS = """
import test_simd
assert not test_simd.simd.TUNED
test_simd.test_each_lane_gives_what_numpy_gives()
test_simd.test_pairs_lie_at_each_lanes_offset()
test_simd.test_fields_read_and_write_their_own_record()
"""
TRACK = """
import numpy as np, pitchnodes as pn
f0 = pn.track(np.sin(2 * np.pi * 220 * np.arange(960) / 16000), sr=16000, fmin=180, fmax=300, lookahead=0)[0]
assert abs(f0[-1] - 220) < 1, f0
"""
GONE_AT_IMPORT = "from numba.core import codegen; del codegen.JITCodeLibrary"
CHANGED_AT_COMPILATION = """
from numba.core import codegen
codegen.JITCodeLibrary = type("Changed", (codegen.JITCodeLibrary,), {"enable_object_caching": None})
"""
GONE_FROM_THE_VECTORS = """
import numba.core.typing.templates as templates, numba
numba.njit(lambda: 0)()  # numba's own parts load first
del templates.AttributeTemplate
"""


def run(program, tmp_path, **settings):
    settings |= {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(Path(__file__).parent)}
    done = subprocess.run([sys.executable, "-c", program], env=os.environ | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


@pytest.mark.parametrize(
    ("change", "program"),
    [(GONE_AT_IMPORT, RESAMPLE), (CHANGED_AT_COMPILATION, RESAMPLE), (GONE_FROM_THE_VECTORS, VECTORS)],
    ids=["import", "compilation", "vectors"],
)
def test_a_changed_private_name_costs_only_speed_and_is_told_once(change, program, tmp_path):
    assert run(change + program, tmp_path).count("cannot use its fast kernels") == 1
    assert not list(tmp_path.rglob("*.kernel"))


def test_kernels_run_as_plain_python(tmp_path):
    assert not run(VECTORS + TRACK, tmp_path, NUMBA_DISABLE_JIT="1")
