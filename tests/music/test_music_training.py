"""A few steps of the trainings for several pitches and for notes, on a tiny stock of tones and noise."""

import importlib
from pathlib import Path

import numpy as np
import pytest

import pitchnodes as pn
from pitchnodes.dsp.multipitch import network as pitches
from pitchnodes.dsp.network.layers import load_weights
from pitchnodes.dsp.notes import network as notes

torch = pytest.importorskip("torch")
pytest.importorskip("parselmouth")
SR = 16000


@pytest.fixture(scope="module")
def module():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2])
        yield lambda name: importlib.import_module(f"training.{name}")
    torch.set_flush_denormal(False)  # training sets it for the whole thread


@pytest.fixture(scope="module")
def stock(module):
    kinds, noise = module("multipitch.stock"), np.random.default_rng(0).standard_normal(8 * SR, np.float32)

    def clip(key, seconds):
        hz = 440 * 2 ** ((key - 69) / 12)
        y = pn.signals.harmonic_complex(hz, sr=SR, duration=seconds)
        return kinds.Clip(y, np.full(round(100 * seconds), hz, np.float32))

    instruments = [{key: clip(key, 1.5) for key in range(24, 100, 4)}]
    return kinds.Stock(instruments, instruments, [clip(57, 8)], [noise[:8000]], [noise], [noise[:2000] / 40])


def shapes(weights):
    return {name: values.shape for name, values in weights.items()}


@pytest.fixture
def cache(module, tmp_path):
    return module("common.cache").Cache(tmp_path, 0, tmp_path / "recordings")


def test_the_training_for_several_pitches_gives_weights(module, stock, cache):
    weights = module("multipitch.fit").fit(stock, cache, 2)
    assert shapes(weights) == shapes(load_weights(pitches.WEIGHTS_FILE))
    assert all(np.isfinite(values).all() for values in weights.values())


def test_the_training_for_notes_gives_weights(module, stock, cache):
    examples = [module("notes.examples").example(np.random.default_rng(seed), stock) for seed in range(3)]
    fit = module("notes.fit")
    weights = fit.fit(examples * fit.BATCH, "live", cache, 2)
    assert shapes(weights) == shapes(load_weights(notes.weights_file("live")))
    assert all(np.isfinite(values).all() and values.any() for values in weights.values())


def test_a_training_that_was_stopped_goes_on_to_the_same_bits(module, tmp_path):
    descent, steps = module("common.descent"), []

    def train(folder, stop=None):
        weights = descent.trainable({"matrix": np.zeros((8, 8)), "bias": np.zeros(8)})

        def losses(step, rng):
            if step == stop:
                raise KeyboardInterrupt
            steps.append(step)
            x = torch.from_numpy(rng.standard_normal((16, 8), np.float32))
            yield (x @ weights["matrix"] + weights["bias"] - x - 1).square().mean()

        cache = module("common.cache").Cache(tmp_path / folder, 0, tmp_path)
        return descent.descend(weights, losses, cache, "line", steps=150, rate=0.05)

    with pytest.raises(KeyboardInterrupt):
        train("stopped", stop=120)
    resumed, whole = train("stopped"), train("whole")
    assert steps == [*range(120), *range(100, 150), *range(150)]
    assert all(np.array_equal(resumed[name], whole[name]) for name in whole)
    assert whole["matrix"] == pytest.approx(np.eye(8), abs=0.05)


def test_what_is_cached_serves_only_its_own_seed_and_recordings(module, tmp_path, capsys):
    recording = tmp_path / "recordings" / "rooms" / "hall.flac"
    recording.parent.mkdir(parents=True)

    def cached(seed, sound, made):
        recording.write_bytes(sound)
        return module("common.cache").Cache(tmp_path, seed, tmp_path / "recordings").get("stock", lambda: made)

    assert [cached(0, b"old", 1), cached(1, b"old", 2), cached(0, b"new", 3)] == [1, 2, 3]
    assert not capsys.readouterr().out
    assert cached(0, b"old", 4) == 1 and "reusing" in capsys.readouterr().out
