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

# The first round starts from the weights of this commit, whose training/ made them from nothing.
ANCESTOR = "e2c1f35:pitchnodes/dsp/tracker/weights.npz"
ANCESTOR_SIZE = Size(readings=40, sites=0, scout=0, wide=24, narrow=16, frame=32)


class Round(NamedTuple):
    follow: str  # the network
    mix: str
    steps: int
    rate: float
    scout_steps: int = 0  # 0 keeps the parent's scout


# Both shipped networks start from the first round, and go through their own in turn.
FIRST = Round("foreground", "songs", 6500, 0.004, scout_steps=2400)
LATER = {
    "foreground": (
        Round("foreground", "foreground", 4600, 0.0025),
        Round("foreground", "rooms", 26000, 0.004),
        Round("foreground", "foreground", 4200, 0.0008),
    ),
    "voice": (Round("voice", "voice", 3000, 0.007, scout_steps=2400),),
}


def ancestor() -> Weights:
    stored = subprocess.run(["git", "show", ANCESTOR], cwd=Path(__file__).parent, capture_output=True, check=True)
    with np.load(io.BytesIO(stored.stdout)) as arrays:
        renamed = {"far": "ahead", "far.bias": "ahead.bias"}
        return {renamed.get(name, name): arrays[name].astype(np.float32) for name in arrays.files}


def train(plan: Round, sounds: Sounds, parent: Weights, seed: int, folder: Path) -> Weights:
    """``parent`` is the `ancestor` or a foreground network. Progress is kept in ``folder``."""
    size, rng = SIZES[plan.follow], np.random.default_rng([seed, 10])
    backgrounds = noises.backgrounds(rng, sounds, int(np.clip(plan.steps // 40, 3, 200)))
    source = partial(examples.hear, sounds=sounds, backgrounds=backgrounds, mix=scenes.MIXES[plan.mix])
    start = parent
    if plan.scout_steps:
        scout = folder / f"{plan.mix}-scout-seed-{seed}-steps-{plan.scout_steps}.pickle"
        if not scout.exists():
            keep(fit.fit_scout(source, size, seed, plan.scout_steps), scout)
        start = layers.grown(parent, SIZES["foreground"] if "scout" in parent else ANCESTOR_SIZE, size, rng)
        start |= pickle.loads(scout.read_bytes())
    checkpoint = folder / f"{plan.mix}-seed-{seed}-steps-{plan.steps}.pickle"
    weights = fit.fit(source, size, start, seed=seed, steps=plan.steps, rate=plan.rate, checkpoint=checkpoint)
    return {name: values.astype(np.float16) for name, values in weights.items()}
