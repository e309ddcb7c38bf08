"""The helpers that compile the tracker's later kernels during its first call."""

import gc
import subprocess
import sys

import numpy as np
import pytest

import pitchnodes as pn
from pitchnodes.dsp import cache, jit
from pitchnodes.dsp.tracker import warm

KERNELS = """runner._run, refine._refine, refine._harmonicity, scale.conclude, decide.candidates, decide.softmax,
    decide.sigmoid, network._compare_ahead, combs._correlate"""


def test_the_stages_compile_the_very_variants_that_a_call_needs():
    pn.track(pn.signals.example()[0], fmin=65, fmax=1000)  # fills the cache, so that the program is quick
    program = f"""
import pitchnodes as pn
from pitchnodes.dsp.network import runner
from pitchnodes.dsp.tracker import combs, decide, network, refine, scale, warm
for stage in warm.STAGES:
    stage()
before = [kernel.signatures for kernel in ({KERNELS})]
pn.track(pn.signals.example()[0], fmin=65, fmax=1000)
assert all(before) and before == [kernel.signatures for kernel in ({KERNELS})]
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(
    ("held", "processors", "executable", "count"),
    [
        (False, 3, "python3", 2),
        (False, 64, "python", 4),
        (True, 3, "python", 0),
        (None, 3, "python", 0),
        (False, 1, "python", 0),
        (False, 3, "blender", 0),
    ],
)
def test_helpers_start_only_where_they_can_help(monkeypatch, held, processors, executable, count):
    started = []
    monkeypatch.setattr(cache, "holds", lambda _: held)
    monkeypatch.setattr(warm.os, "sched_getaffinity", lambda _: range(processors), raising=False)
    monkeypatch.setattr(warm.sys, "executable", f"/usr/bin/{executable}")
    monkeypatch.setattr(warm.subprocess, "Popen", lambda command, **_: started.append(command[-2:]))
    monkeypatch.setattr(warm.atexit, "register", lambda *_: None)
    warm.start_helpers.__wrapped__()
    assert started == [[str(number), str(count)] for number in range(count)]


def test_the_cache_knows_what_it_lacks():
    pn.track(np.zeros(2048), fmin=65, fmax=1000)
    assert cache.holds(warm.runner.__name__)
    assert cache.holds(warm.grid.__name__) is False  # it has no kernels


def test_garbage_is_collected_again_after_a_compilation_that_fails():
    @jit.kernel
    def broken(x):
        return x.no_such_thing

    with pytest.raises(Exception, match="no_such_thing"):
        broken(1)
    assert gc.isenabled()
