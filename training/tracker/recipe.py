"""The rounds of training that make each shipped network. Each starts from the weights of the one before."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pitchnodes.dsp.tracker.combiner import Model
from pitchnodes.dsp.tracker.network import HEADS, SIZES, Size
from training.common.cache import Cache
from training.tracker import examples, fit, layers, noises, scenes
from training.tracker.sounds import Sounds


class Round(NamedTuple):
    size: Size
    mix: str
    steps: int
    rate: float
    selector_steps: int = 0  # 0 keeps the parent's selector


COMMON = SIZES["patient"]._replace(delays=tuple(HEADS))
# A step is 10 s of new scenes, so 10,000 are 28 hours.
_START = (
    Round(COMMON, "foreground", 42000, 0.01, selector_steps=2400),  # from nothing: pitch in noise and rooms
    Round(COMMON, "songs", 6500, 0.004, selector_steps=2400),  # music, hum and soft phrases
)
_FOREGROUND = (
    *_START,
    Round(COMMON, "foreground", 4600, 0.0025),  # more speech, and music only below the foreground
    Round(COMMON, "rooms", 26000, 0.004),
    Round(COMMON, "foreground", 4200, 0.0008),
)
ROUNDS = {
    "live": (*_FOREGROUND, Round(SIZES["live"], "foreground", 18000, 0.005)),  # wider, and short look-aheads alone
    "patient": (
        *_FOREGROUND,
        Round(SIZES["patient"], "foreground", 24000, 0.003),  # long look-aheads alone
        Round(SIZES["patient"], "speech", 7000, 0.001),
    ),
    "voice": (*_START, Round(SIZES["voice"], "voice", 3000, 0.007, selector_steps=2400)),  # wider; instruments unvoiced
}


def train(plan: Round, sounds: Sounds, parent: Model | None, cache: Cache, name: str) -> Model:
    """Each ``name`` has scenes and a checkpoint of its own, so a round that two networks share is trained once."""
    size, rng = plan.size, np.random.default_rng([cache.seed, *name.encode()])
    backgrounds = noises.backgrounds(rng, sounds, int(np.clip(plan.steps // 40, 3, 200)))
    source = partial(examples.analyse, sounds=sounds, backgrounds=backgrounds, mix=scenes.MIXES[plan.mix])
    start = layers.grown(parent.weights, parent.size, size, rng) if parent else layers.fresh(size, rng)
    if parent and not plan.selector_steps:
        start |= {layer: values for layer, values in parent.weights.items() if layer.startswith("selector")}
    else:
        start |= fit.fit_selector(source, size, cache, name, plan.selector_steps)
    return Model(size, fit.fit(source, size, start, cache, name, steps=plan.steps, rate=plan.rate))
