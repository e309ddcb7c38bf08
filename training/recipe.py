"""How each shipped network is made from the one before it."""

import io
import pickle
import subprocess
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pitchnodes.dsp.tracker.combiner import Model
from pitchnodes.dsp.tracker.network import HEADS, SIZES, Size
from training import examples, fit, layers, noises, scenes
from training.sounds import Sounds, keep

# The first round starts from the weights of this commit, whose training/ made them from nothing.
ANCESTOR = "e2c1f35:pitchnodes/dsp/tracker/weights.npz"
ANCESTOR_SIZE = Size(readings=40, sites=0, scout=0, wide=24, narrow=16, frame=32)


class Round(NamedTuple):
    size: Size
    mix: str
    steps: int
    rate: float
    scout_steps: int = 0  # 0 keeps the parent's scout


COMMON = SIZES["patient"]._replace(delays=tuple(HEADS))
_FIRST = Round(COMMON, "songs", 6500, 0.004, scout_steps=2400)
_FOREGROUND = (
    _FIRST,
    Round(COMMON, "foreground", 4600, 0.0025),
    Round(COMMON, "rooms", 26000, 0.004),
    Round(COMMON, "foreground", 4200, 0.0008),
)
# The rounds from the ancestor to each shipped network
ROUNDS = {
    "live": (*_FOREGROUND, Round(SIZES["live"], "foreground", 18000, 0.005)),
    "patient": (
        *_FOREGROUND,
        Round(SIZES["patient"], "foreground", 24000, 0.003),
        Round(SIZES["patient"], "speech", 7000, 0.001),
    ),
    "voice": (_FIRST, Round(SIZES["voice"], "voice", 3000, 0.007, scout_steps=2400)),
}


def ancestor() -> Model:
    stored = subprocess.run(["git", "show", ANCESTOR], cwd=Path(__file__).parent, capture_output=True, check=True)
    with np.load(io.BytesIO(stored.stdout)) as arrays:
        renamed = {"far": "ahead", "far.bias": "ahead.bias"}
        return Model(ANCESTOR_SIZE, {renamed.get(name, name): arrays[name] for name in arrays.files})


def train(plan: Round, sounds: Sounds, parent: Model, seed: int, folder: Path) -> Model:
    """Progress is kept in ``folder``, so a round that two networks share is trained once."""
    size, rng = plan.size, np.random.default_rng([seed, 10])
    backgrounds = noises.backgrounds(rng, sounds, int(np.clip(plan.steps // 40, 3, 200)))
    source = partial(examples.hear, sounds=sounds, backgrounds=backgrounds, mix=scenes.MIXES[plan.mix])
    start = layers.grown(parent.weights, parent.size, size, rng)
    if plan.scout_steps:
        scout = folder / f"{plan.mix}-scout-seed-{seed}-steps-{plan.scout_steps}.pickle"
        if not scout.exists():
            keep(fit.fit_scout(source, size, seed, plan.scout_steps), scout)
        start |= pickle.loads(scout.read_bytes())
    else:
        start |= {name: values for name, values in parent.weights.items() if name.startswith("scout")}
    checkpoint = folder / f"{plan.mix}-seed-{seed}-steps-{plan.steps}.pickle"
    return Model(size, fit.fit(source, size, start, seed=seed, steps=plan.steps, rate=plan.rate, checkpoint=checkpoint))
