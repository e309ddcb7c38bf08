"""What each kind of evidence adds, from short trainings of equal length."""

from functools import partial

import numpy as np

from pitchnodes.dsp.tracker import evidence
from pitchnodes.dsp.tracker.combiner import Model
from pitchnodes.dsp.tracker.core import Method
from pitchnodes.dsp.tracker.decide import Decisions
from training.common.cache import Cache
from training.tracker import examples, fit, layers, noises, scenes, validate
from training.tracker.recipe import COMMON as SIZE
from training.tracker.sounds import Sounds

LEFT_OUT: dict[str, list[int]] = {
    "nothing": [],
    "combs": list(evidence.COMBS),
    "instantaneous frequency": [evidence.DEVIATION, evidence.STEADINESS],
}


def blanked(source: fit.Source, rows: list[int], rng: np.random.Generator) -> examples.Analysed:
    analysed = source(rng)
    blocks = list(analysed.evidence)
    for block in blocks:
        block.maps[:, rows] = 0
    return analysed._replace(evidence=iter(blocks))


def ablate(sounds: Sounds, cases: list[validate.Case], cache: Cache, steps: int = 800) -> None:
    """Print each variant's scores. Try several seeds, since a seed alone moves F1 as much as some evidence does."""
    backgrounds = noises.backgrounds(np.random.default_rng(cache.seed), sounds, 45)
    whole = partial(examples.analyse, sounds=sounds, backgrounds=backgrounds, mix=scenes.MIXES["foreground"])
    for name, rows in LEFT_OUT.items():
        source, title = partial(blanked, whole, rows), f"without {name}"
        start = layers.fresh(SIZE, np.random.default_rng(cache.seed))
        start |= fit.fit_selector(source, SIZE, cache, title, steps)
        weights = fit.fit(source, SIZE, start, cache, title, steps=steps, rate=0.01)
        for layer in ("selector", "wide"):
            weights[layer][:, np.isin(evidence.READINGS[: SIZE.readings, 0], rows)] = 0
        models = (Model(SIZE, weights),)
        validate.report(title, cases, Method(models))
        if not rows:
            validate.report("without refinement", cases, Method(models, Decisions(tolerance=1e-12)))
