"""Shortens the first call: while it compiles the tracker's early kernels, other processors compile the later ones.

The helpers only fill the cache on disk. Nothing waits for them, so whatever goes wrong with one costs only time.
"""

import atexit
import contextlib
import functools
import gc
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from pitchnodes.dsp import cache
from pitchnodes.dsp.network import runner
from pitchnodes.dsp.processors import count_processors
from pitchnodes.dsp.simd import LANES
from pitchnodes.dsp.tracker import combs, decide, grid, network, scale
from pitchnodes.dsp.tracker.combiner import shipped
from pitchnodes.dsp.tracker.evidence import N_SUMMARY
from pitchnodes.dsp.tracker.refine import Refiner
from pitchnodes.dsp.viterbi import PathDecoder


def _network() -> None:
    shipped("patient").runner("wide_bias").process(runner.Feed(np.zeros((0, N_SUMMARY), np.float32)))


def _refinement() -> None:
    refiner = Refiner(rate=grid.RATE, top=7000, lowest=100, reach=0, step=grid.STEP, tolerance=0.01)
    places, f0 = np.zeros(0, np.int64), np.zeros(0)
    refiner.refine(places, f0, np.zeros(0, bool))
    refiner.harmonicity(places, f0)
    scale.conclude(np.zeros((0, 0)), places, (0.0, 0.0), True, np.zeros((0, 0)))


def _path() -> None:
    PathDecoder(1, delay=0, jump_cost=0, switch_cost=0).push(np.zeros((0, 1)), np.zeros((0, 1)))
    decide.candidates(np.zeros((0, 1), np.float32), np.zeros(1), 0, 0, np.zeros((2, 0, 1)))
    decide.sigmoid(np.zeros(0, np.float32), np.zeros(0))
    decide.softmax(
        np.zeros((0, 1), np.int32), np.zeros((0, 1), np.float32), 0, 0, np.zeros((0, 1), np.float32), np.zeros(0)
    )
    network.levels_ahead(np.zeros((network.HORIZON, 2)))


def _combs() -> None:
    maps = np.zeros((1, combs.N_ROWS, grid.BELOW + grid.FEWEST_BINS, LANES), np.float32)
    combs.CombBank(range(grid.FEWEST_BINS)).process(np.zeros(grid.STEP, np.float32), maps, 0)


# The long ones come first. The short ones go against the order of the call, so that little is compiled twice.
STAGES = (_network, _refinement, _path, _combs)


@functools.cache
def start_helpers() -> None:
    """Once in a process, and only if the kernels are not on disk."""
    count = min(count_processors() - 1, len(STAGES))
    # In a frozen program, or one that embeds Python, the executable is that program.
    is_python = Path(sys.executable or "").name.lower().startswith("python") and not hasattr(sys, "frozen")
    if not is_python or cache.holds(runner.__name__) is not False:
        return
    folders = [Path(__file__).parents[3], *filter(None, sys.path)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}
    for number in range(count):
        with contextlib.suppress(OSError):
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(number), str(count)],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            atexit.register(_end, helper)


def _end(helper: "subprocess.Popen[bytes]") -> None:
    helper.kill()
    helper.wait()


if __name__ == "__main__":
    gc.disable()  # this process is short, and makes little garbage
    first, every = map(int, sys.argv[1:])
    for stage in STAGES[first::every]:
        stage()
