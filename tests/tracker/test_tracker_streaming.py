"""Look-ahead, frames and arguments."""

import inspect
import itertools
import sys
import tracemalloc

import librosa
import numpy as np
import pytest

import pitchnodes as pn

PORTS = ("f0_guess", "voiced", "voiced_prob", "hnr", "salience")


def sound(sr, seconds):
    y = pn.signals.example(sr=sr)[0][: round(seconds * sr)]
    return y + 0.01 * np.random.default_rng(0).standard_normal(len(y), np.float32)


def run(node, blocks, sr):
    stream = node[PORTS].stream(sr=sr)
    parts = [*map(stream.push, blocks), stream.flush()]
    return {port: np.concatenate([part[port] for part in parts], axis=-1) for port in PORTS}


@pytest.mark.parametrize("sr, hop", [(48000, 480), (16000, 160), (8000, 80), (44100, 256)])
@pytest.mark.parametrize("lookahead", [0, 0.01, 0.035, 0.2])
def test_input_after_the_lookahead_never_changes_a_frame(sr, hop, lookahead):
    y, node = sound(sr, 0.8), pn.PitchTracker(hop_length=hop, lookahead=lookahead)
    original = run(node, [y], sr)
    for frame in (0, 23, 41):
        cut, changed = int(np.ceil(frame * hop + lookahead * sr - 1e-6)), y.copy()
        changed[cut:] = np.random.default_rng(frame).standard_normal(len(y) - cut)
        result = run(node, [changed], sr)
        for port in PORTS:
            np.testing.assert_array_equal(result[port][..., : frame + 1], original[port][..., : frame + 1])
        assert not np.array_equal(result["voiced_prob"][frame + 1 :], original["voiced_prob"][frame + 1 :])


def test_each_block_of_ten_milliseconds_gives_one_frame():
    stream = pn.PitchTracker(hop_length=480, lookahead=0.01).stream(sr=48000)
    for count, block in enumerate(sound(48000, 0.3).reshape(-1, 480)):
        assert stream.push(block).times == pytest.approx([count / 100])


@pytest.mark.parametrize("seed", range(12))
def test_frames_come_when_due_and_any_split_gives_the_same(seed):
    rng = np.random.default_rng(seed)
    sr, hop = int(rng.choice([8000, 11025, 16000, 44100, 96000])), int(rng.choice([37, 160, 441, 2500]))
    lookahead = [0, 0.004, 0.01, 0.03, 0.13, 1.6][seed % 6]
    node = pn.PitchTracker(fmin=rng.choice([12, 60]), fmax=rng.choice([500, 3000]), hop_length=hop, lookahead=lookahead)
    y = sound(sr, 2)
    blocks = np.split(y, np.sort([1, 1, 2, *rng.integers(len(y), size=30)]))
    stream, frames = node.stream(sr=sr), 0
    for block, received in zip(blocks, itertools.accumulate(map(len, blocks)), strict=True):
        frames += len(stream.push(block).times)
        assert frames >= (received - lookahead * sr - 1e-6) // hop + 1
    whole, split = run(node, [y], sr), run(node, blocks, sr)
    assert len(whole["voiced"]) == 1 + len(y) // hop
    for port in PORTS:
        np.testing.assert_allclose(split[port], whole[port], rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("lookahead", [None, 0.01])
def test_the_function_equals_the_node(lookahead):
    y, options = sound(22050, 2), {"fmin": 65, "fmax": 800, "hop_length": 256, "lookahead": lookahead}
    frames = run(pn.PitchTracker(**options), [y], 22050)
    for got, port in zip(pn.track(y, fill_na=None, **options), PORTS, strict=False):
        np.testing.assert_array_equal(got, frames[port])


def test_whole_signal_decoding_does_not_grow_with_the_signal():
    y, stream = sound(16000, 1), pn.PitchTracker(lookahead=None).stream(sr=16000)
    tracemalloc.start()
    try:
        held = []
        for _ in range(40):
            stream.push(y)
            # Python's attribute cache keeps up to 4096 of the names that numba looks up, and takes minutes to fill.
            (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert max(held[20:]) < max(held[:20]) + 20_000


@pytest.mark.parametrize("seed", range(10))
def test_results_are_shaped_as_pyins(seed):
    rng = np.random.default_rng(seed)
    y = rng.standard_normal((*[(), (2,), (2, 1)][seed % 3], rng.integers(1024, 4000))).astype(np.float32)
    options = {"fmin": 200, "fmax": 300, "sr": 16000, "frame_length": int(rng.choice([511, 1024])), "resolution": 0.5}
    options |= {"hop_length": [None, 101, 300][rng.integers(3)], "center": bool(seed % 2), "max_transition_rate": 5}
    for ours, theirs in zip(pn.track(y, **options), librosa.pyin(y, **options), strict=True):
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)


@pytest.mark.parametrize("center", [True, False])
def test_frames_describe_librosas_times(center):
    y = np.sin(2 * np.pi * np.cumsum(200 * 2 ** (np.arange(22050) / 22050)) / 22050)
    f0 = pn.track(y, fmin=100, fmax=800, hop_length=300, center=center)[0]
    times = librosa.times_like(f0, hop_length=300, n_fft=None if center else 2048)
    np.testing.assert_allclose(middle := np.log2(f0 / 200)[10:-10], times[10:-10], atol=0.001)
    assert len(middle) > 40


def test_every_argument_of_pyin_is_accepted():
    ours = inspect.signature(pn.track).parameters
    assert {*inspect.signature(librosa.pyin).parameters, "win_length", "transition_min_prob"} <= set(ours)


@pytest.mark.parametrize(
    "options, message",
    [({"fmin": 1}, "1.56"), ({"fmax": 9000}, "fmax=8000"), ({"lookahead": -1}, "at least 0"), ({"fmin": 600}, "below")],
)
def test_impossible_settings_name_one_that_works(options, message):
    with pytest.raises(pn.ParameterError, match=message):
        pn.track(np.zeros(100), **{"fmin": 55, "fmax": 500, "sr": 16000, **options})
