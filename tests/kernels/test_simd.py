import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core.errors import TypingError

from pitchnodes.dsp import simd
from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.simd import LANES, fields, lane_record, load, load_one, load_pairs, store, store_pairs

CHECKED = os.environ.get("PITCHNODES_CHECK_BOUNDS") == "1"
checked = pytest.mark.skipif(not CHECKED, reason="PITCHNODES_CHECK_BOUNDS is off")


@kernel
def arithmetic(x, y):
    a, b = load(x, 0), load(y, 0)
    results = (
        *(a + b, a - b, a * b, a / b, 2 - a, a / 3.0, simd.spread(7), simd.magnitude(a), simd.square_root(b)),
        *(simd.truncate(a), simd.if_less(a, b, 1, a), simd.minimum(a, b), simd.maximum(a, b)),
        simd.spread(simd.total(simd.truncate(a))),
        simd.multiply_add(a, b, 1),
    )
    out = np.empty((len(results), LANES), np.float32)
    for row in range(len(results)):
        store(out, row * LANES, results[row])
    return out


def test_each_lane_gives_what_numpy_gives():
    a = np.array([-3.7, -1, 0, 0.3, 1.5, 2.9, 100.5, 7], np.float32)
    b = np.array([0.1, 2, 3, 0.2, 1.5, 9, 4, 8], np.float32)
    exact = [a + b, a - b, a * b, a / b, 2 - a, a / 3, np.full(LANES, 7), abs(a), np.sqrt(b), np.trunc(a)]
    exact += [np.where(a < b, 1, a), np.minimum(a, b), np.maximum(a, b), np.full(LANES, 106)]
    results = arithmetic(a, b)
    np.testing.assert_array_equal(results[:-1], exact)
    np.testing.assert_allclose(results[-1], a * b + 1, rtol=1e-6)


@kernel
def touch(how, array, index, offsets):
    if how == 0:
        store(offsets, 0, load(array, index))
    elif how == 1:
        store(array, index, -1)
    elif how == 2:
        offsets[0] = load_one(array, index)
    elif how == 3:
        first, second = load_pairs(array, index, load(offsets, 0))
        store(offsets, 0, 100 * first + second)
    else:
        store_pairs(array, index, load(offsets, 0), simd.spread(-1), simd.spread(-2))


def test_pairs_lie_at_each_lanes_offset():
    array, offsets = np.arange(40, dtype=np.float32), np.array([-4, 0, 2, 30, 8, 12, 20, 16], np.float32)
    places, read = 4 + offsets.astype(int), offsets.copy()
    touch(3, array, 4, read)
    np.testing.assert_array_equal(read, 101 * places + 1)
    expected = array.copy()
    expected[places], expected[places + 1] = -1, -2
    touch(4, array, 4, offsets)
    np.testing.assert_array_equal(array, expected)


@checked
@pytest.mark.parametrize(("how", "span"), [(0, LANES), (1, LANES), (2, 1), (3, LANES + 1), (4, LANES + 1)])
def test_the_checked_mode_stops_one_value_past_either_end(how, span):
    array = np.zeros(60, np.float32)[20:40]
    for index in (0, len(array) - span):
        touch(how, array, index, np.arange(LANES, dtype=np.float32))
    for index in (-1, len(array) - span + 1):
        with pytest.raises(IndexError, match="outside its array"):
            touch(how, array, index, np.arange(LANES, dtype=np.float32))
    assert not array.base[:20].any() and not array.base[40:].any()


@pytest.mark.parametrize("array", [np.zeros(16), np.zeros(32, np.float32)[::2]], ids=["float64", "strided"])
def test_arrays_that_would_be_misread_are_refused(array):
    with pytest.raises(TypingError):
        arithmetic(array, array)


@kernel
def advance(state, group):
    oscillator = fields(state, group)
    oscillator.phase += oscillator.step
    oscillator.visited = simd.spread(1)


def test_fields_read_and_write_their_own_record():
    state = np.zeros(3, lane_record("step", "phase", "visited"))
    state["step"] = np.arange(3 * LANES).reshape(3, LANES)
    advance(state, 1)
    advance(state, 1)
    np.testing.assert_array_equal(state["phase"], state["step"] * [[0], [2], [0]])
    assert state["visited"].sum(axis=1).tolist() == [0, LANES, 0]
    if simd.TUNED and CHECKED:
        with pytest.raises(IndexError):
            advance(state, 3)


@checked
def test_the_unchecked_mode_is_cached_apart_and_gives_the_same(tmp_path):
    (tmp_path / "reader.py").write_text(
        "import numpy as np\n"
        "from pitchnodes.dsp.jit import kernel\n"
        "from pitchnodes.dsp.simd import load, store\n"
        "@kernel\n"
        "def double(x, at):\n"
        "    store(x, at, 2 * load(x, at))\n"
        "whole = np.ones(32, np.float32)\n"
        "for at in (0, 12):\n"
        "    double(whole[:16], at)\n"
        "    print(int(whole.sum()))\n"
    )

    def run(check):
        environment = {**os.environ, "PITCHNODES_CHECK_BOUNDS": check, "NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run([sys.executable, tmp_path / "reader.py"], env=environment, capture_output=True, text=True)

    plain, guarded = run("0"), run("1")
    assert plain.stdout.split() == ["40", "48"]
    assert guarded.stdout.split() == ["40"] and "IndexError" in guarded.stderr
