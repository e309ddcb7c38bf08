"""Sweeps that are too large, and workers on other systems."""

import itertools
import subprocess
import sys

import pytest

import pitchnodes as pn


@pytest.mark.parametrize(
    "grid",
    [
        dict.fromkeys(("fmin", "fmax", "hop_length", "lookahead"), range(100, 200)),
        {"hop_length": range(1, 10**12)},
        {"hop_length": itertools.count(1)},
    ],
)
def test_a_huge_grid_is_refused_at_once(grid):
    with pytest.raises(pn.ParameterError, match="more than 100,000 settings"):
        pn.sweep(pn.PitchTracker(), "example", grid)


# As in a notebook, "python -c" has a __main__ that a spawned worker cannot import.
NOTEBOOK = """
import multiprocessing, numpy as np, pitchnodes as pn
get_context = multiprocessing.get_context
multiprocessing.get_context = lambda _: get_context("spawn")

@pn.node
def Scale(audio, gain=pn.Parameter(1.0, help="A factor.")):
    return gain * audio

class Shift(pn.Node):
    by = pn.Parameter(0.0, help="A term.")
    def process(self, audio):
        return audio + self.by

class Both(pn.Composite):
    gain = pn.Parameter(1.0, help="A factor.")
    def wire(self, audio):
        return audio >> Scale(gain=self.gain) >> Shift(by=1)

def top(result):
    return np.max(result["audio"])

table = pn.sweep(Both() >> Shift(), (np.ones(800), 8000), {"gain": [2, 3], "by": [0, 10]}, measure=top, jobs=2)
assert table["measure"].tolist() == [3, 13, 4, 14], table
"""


def test_spawned_workers_get_what_a_notebook_defines():
    subprocess.run([sys.executable, "-c", NOTEBOOK], check=True, timeout=300)


COMPILING = """
import multiprocessing, threading, time, numba, pitchnodes
from numba.core import event

class Slow(event.Listener):
    def on_start(self, _):
        if not begun.is_set():
            begun.set()
            time.sleep(0.5)
    def on_end(self, _):
        pass

def compile_one():
    assert numba.njit(lambda x: x + 1)(1) == 2

begun = threading.Event()
event.register("numba:compile", Slow())
threading.Thread(target=compile_one).start()
begun.wait()
child = multiprocessing.get_context("fork").Process(target=compile_one, daemon=True)
child.start()
child.join(60)
assert child.exitcode == 0
compile_one()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_fork_while_another_thread_compiles_does_not_hang():
    subprocess.run([sys.executable, "-c", COMPILING], check=True, timeout=300)
