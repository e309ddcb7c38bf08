"""A few steps of the tracker's training, on a tiny stock of tones and noise."""

from pathlib import Path

import numpy as np
import pytest

from pitchnodes.dsp.tracker.combiner import Combiner, Model, shipped
from pitchnodes.dsp.tracker.evidence import EvidenceBank
from pitchnodes.dsp.tracker.network import SIZES

pytest.importorskip("torch")
pytest.importorskip("parselmouth")
pytest.importorskip("soxr")


@pytest.fixture(scope="module")
def training():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2])
        import training.tracker.recipe

        yield training.tracker
    import torch

    torch.set_flush_denormal(False)  # training sets it for the whole thread


@pytest.fixture(scope="module")
def stock(training):
    rng = np.random.default_rng(0)
    clips = [training.tones.tone(rng, hz, 2.0) for hz in (110, 170, 260, 390)]
    noise = rng.standard_normal(training.bands.LENGTH, np.float32)
    backings = [training.bands.Backing(noise, 0.0)]
    parts = dict.fromkeys(("spoken", "respoken", "sung", "performed", "songs", "held"), clips)
    parts |= dict.fromkeys(("noises", "machines", "music"), [noise]) | dict.fromkeys(
        ("percussion", "tails"), [noise[:900] / 30]
    )
    return training.sounds.Sounds(instruments=[clips], backings=backings, solos=backings, **parts)


@pytest.mark.parametrize("network", SIZES)
def test_a_round_changes_every_layer_and_a_second_run_resumes(training, stock, network, tmp_path, monkeypatch):
    plan, parent = training.recipe.ROUNDS[network][-1]._replace(steps=2, rate=0.01), shipped("patient")
    plan = plan._replace(selector_steps=min(plan.selector_steps, 4))
    cache = training.recipe.Cache(tmp_path, 0, tmp_path)
    weights = training.recipe.train(plan, stock, parent, cache, network).weights
    assert {name: w.shape for name, w in weights.items()} == {
        name: w.shape for name, w in shipped(network).weights.items()
    }
    assert all(np.isfinite(values).all() for values in weights.values())
    shared = [name for name in weights if name in parent.weights and weights[name].ndim == 2]
    unchanged = {name for name in shared if np.array_equal(weights[name], parent.weights[name])}
    assert unchanged == (set() if plan.selector_steps else {"selector", "selector_score"})
    monkeypatch.setattr(training.fit, "loss_of", None)
    resumed = training.recipe.train(plan, stock, parent, cache, network).weights
    assert all(np.array_equal(resumed[name], weights[name]) for name in weights)


def test_the_first_round_starts_from_nothing(training, stock, tmp_path):
    plan = training.recipe.ROUNDS["live"][0]._replace(steps=1, selector_steps=2)
    model = training.recipe.train(plan, stock, None, training.recipe.Cache(tmp_path, 0, tmp_path), "first")
    assert set(model.weights) == set(shipped("voice").weights)
    assert all(np.isfinite(values).all() for values in model.weights.values())


def test_training_computes_what_the_tracker_does_and_its_gradients_are_true(training):
    import torch

    examples, size, shipped_weights = training.examples, SIZES["patient"], shipped("patient").weights
    y = np.sin(np.arange(160 * 330, dtype=np.float32) / 12) + np.random.default_rng(0).standard_normal(160 * 330, "f4")
    heard = EvidenceBank(range(32, 112)).process(y)
    example = examples.example(examples.Analysed(iter([heard]), 80, np.full(330, 40.3, "f4")), shipped_weights, size)
    batch, weights = examples.Example(*(part[None] for part in example)), training.fit.trainable(shipped_weights)
    values = training.fit.outputs(weights, size, batch)
    combiner = Combiner((Model(size, shipped_weights),), 80, 200)
    combiner.process(heard)
    predictions = combiner.predictions()
    np.testing.assert_allclose(predictions.pitch, values["far_pitch"].detach()[0, 12:330, :, 0], atol=1e-3)
    np.testing.assert_allclose(predictions.voicing, values["hindsight_voicing"].detach()[0, 52:230, 0], atol=1e-3)

    training.fit.loss_of(weights, size, batch).backward()
    for name in ("wide", "narrow.absent", "local", "recent_bias", "near"):
        gradient = weights[name].grad
        with torch.no_grad():
            step = 2e-3 * gradient / gradient.norm()
            up, down = (training.fit.loss_of(weights | {name: weights[name] + s}, size, batch) for s in (step, -step))
        assert float(up - down) / 4e-3 == pytest.approx(float(gradient.norm()), rel=0.05), name
