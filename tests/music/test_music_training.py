"""A few steps of the trainings for several pitches and for notes, on a tiny stock of tones and noise."""

import importlib
from pathlib import Path

import numpy as np
import pytest

import pitchnodes as pn
from pitchnodes.dsp.multipitch import network as pitches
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


def test_the_training_for_several_pitches_gives_weights_and_resumes(module, stock, tmp_path, monkeypatch):
    fit = module("multipitch.fit")
    weights = fit.fit(stock, tmp_path, 0, 2).arrays()
    assert shapes(weights) == shapes(pitches.load_weights())
    assert all(np.isfinite(values).all() for values in weights.values())
    monkeypatch.setattr(fit, "loss_of", None)
    resumed = fit.fit(stock, tmp_path, 0, 2).arrays()
    assert all(np.array_equal(resumed[name], weights[name]) for name in weights)


def test_the_training_for_notes_gives_weights(module, stock, tmp_path):
    examples = [module("transcription.examples").example(np.random.default_rng(seed), stock) for seed in range(3)]
    fit = module("transcription.fit")
    weights = fit.fit(examples * fit.BATCH, "live", 0, 2, tmp_path / "live.pt")
    assert shapes(weights) == shapes(notes.load_weights("live"))
    assert all(np.isfinite(values).all() and values.any() for values in weights.values())
