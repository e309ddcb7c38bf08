"""A few steps of the trainings for several pitches and for notes, on a tiny stock of tones and noise."""

import importlib
from pathlib import Path

import numpy as np
import pytest

import pitchnodes as pn
from pitchnodes.dsp.multipitch import network as pitches
from pitchnodes.dsp.network.layers import Kind, Layer, Tap, load_weights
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
    song, models = kinds.Part(*clip(57, 8), [(0, 220.0)]), np.random.default_rng(0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kinds, "PIANO_KEYS", range(30, 100, 16))
        piano = kinds.modelled(models, piano=True)
    sounds = {"drums": [noise[:8000]], "noises": [noise], "hums": [noise], "rooms": [noise[:2000] / 40]}
    return kinds.Stock(instruments, instruments, pianos=[piano], guitars=[piano], singing=[song], **sounds)


def shapes(weights):
    return {name: values.shape for name, values in weights.items()}


@pytest.fixture
def cache(module, tmp_path):
    return module("common.cache").Cache(tmp_path, 0, tmp_path / "recordings")


@pytest.mark.parametrize("kind", ["piano", "guitar", "ensemble"])
def test_the_labels_of_a_scene_fit_its_sound(module, stock, kind):
    from mir_eval.transcription import match_notes

    hits = total = 0
    for seed in range(3):
        y, f0, onsets = module("multipitch.scenes").scene(np.random.default_rng(seed), stock, 300, kind)
        true, (intervals, hz) = np.array(onsets), pn.notes(y, sr=SR, max_voices=10)
        assert all(
            np.any(np.abs(f0[:, int(frame) :][:, :8] / pitch - 1) < 0.06) for frame, pitch in onsets if frame < 290
        )
        hits += len(match_notes((true[:, :1] + [0, 1]) / 100, true[:, 1], intervals, hz, offset_ratio=None))
        total += (len(true) + len(hz)) / 2
    assert hits / total > 0.5


def test_the_twins_gradients_across_the_bins_are_those_of_slices(module):
    layer = Layer(Kind.DENSE, 4, tuple(Tap("x", up=up) for up in (-4, 0, 1, 5)), rectify=False, bins=6, stride=3)
    x, matrix = torch.randn(2, 18, 4).bfloat16().requires_grad_(), torch.randn(4, 16).bfloat16()
    table, weights = {"x": Layer(Kind.GIVEN, 4, bins=18), "y": layer}, {"y": matrix, "y.bias": torch.zeros(4)}
    (fast,) = module("common.twin").run(table, weights, {"x": x}, ["y"])
    padded = torch.nn.functional.pad(x, (0, 0, 9, 9))
    plain = torch.cat([padded[:, 9 + tap.up :: 3][:, :6] for tap in layer.taps], dim=2) @ matrix.T
    gradients = [torch.autograd.grad(y.square().sum(), x)[0].float() for y in (fast, plain)]
    assert torch.equal(fast, plain)
    np.testing.assert_allclose(*gradients, atol=0.02 * gradients[1].abs().max().item())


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
