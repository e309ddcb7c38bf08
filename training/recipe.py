"""How each shipped network is made from the one before it."""

import io
import pickle
import subprocess
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pitchnodes.dsp.tracker.network import SIZES, Size, Weights
from training import examples, fit, layers, noises, scenes
from training.sounds import Sounds, keep

# The foreground network starts from the weights of this commit, whose training/ made them from nothing.
ANCESTOR = "e2c1f35:pitchnodes/dsp/tracker/weights.npz"
ANCESTOR_SIZE = Size(readings=40, sites=0, scout=0, wide=24, narrow=16, frame=32)


class Plan(NamedTuple):
    scout_steps: int
    steps: int
    rate: float


PLANS = {"foreground": Plan(2400, 6500, 0.004), "voice": Plan(2400, 8000, 0.007)}


def ancestor() -> Weights:
    stored = subprocess.run(["git", "show", ANCESTOR], cwd=Path(__file__).parent, capture_output=True, check=True)
    with np.load(io.BytesIO(stored.stdout)) as arrays:
        renamed = {"far": "ahead", "far.bias": "ahead.bias"}
        return {renamed.get(name, name): arrays[name].astype(np.float32) for name in arrays.files}


def train(follow: str, sounds: Sounds, parent: Weights, plan: Plan, seed: int, folder: Path) -> Weights:
    """``parent`` is the `ancestor` for the foreground network, and that network for the voice's."""
    size, rng = SIZES[follow], np.random.default_rng([seed, 10])
    backgrounds = noises.backgrounds(rng, sounds, int(np.clip(plan.steps // 40, 3, 200)))
    source = partial(examples.hear, sounds=sounds, backgrounds=backgrounds, mix=scenes.MIXES[follow])
    scout = folder / f"{follow}-scout-seed-{seed}-steps-{plan.scout_steps}.pickle"
    checkpoint = folder / f"{follow}-seed-{seed}-steps-{plan.steps}.pickle"
    if not scout.exists():
        keep(fit.fit_scout(source, size, seed, plan.scout_steps), scout)
    start = layers.grown(parent, ANCESTOR_SIZE if follow == "foreground" else SIZES["foreground"], size, rng)
    start |= pickle.loads(scout.read_bytes())
    weights = fit.fit(source, size, start, seed=seed, steps=plan.steps, rate=plan.rate, checkpoint=checkpoint)
    return {name: values.astype(np.float16) for name, values in weights.items()}
