"""What each kind of evidence adds, from short trainings of equal length on the same scenes."""

from collections.abc import Collection
from functools import partial
from pathlib import Path

import numpy as np

from pitchnodes.dsp.tracker import evidence
from pitchnodes.dsp.tracker.combiner import Model
from pitchnodes.dsp.tracker.core import Method
from pitchnodes.dsp.tracker.decide import Decisions
from pitchnodes.dsp.tracker.network import Weights
from training import examples, fit, layers, noises, scenes, validate
from training.recipe import COMMON as SIZE
from training.sounds import Sounds

LEFT_OUT: dict[str, Collection[int]] = {
    "nothing": (),
    "combs": evidence.COMBS,
    "instantaneous frequency": (evidence.DEVIATION, evidence.STEADINESS),
}


def train_without(rows: Collection[int], source: fit.Source, seed: int, steps: int, checkpoint: Path) -> Weights:
    """Train from nothing, with those rows of the picture blank."""

    def blanked(block: evidence.Evidence) -> evidence.Evidence:
        block.picture[:, list(rows)] = 0
        return block

    def deaf(rng: np.random.Generator) -> examples.Heard:
        heard = source(rng)
        return heard._replace(evidence=map(blanked, heard.evidence))

    start = layers.fresh(SIZE, np.random.default_rng(seed)) | fit.fit_scout(deaf, SIZE, seed, steps)
    weights = fit.fit(deaf, SIZE, start, seed=seed, steps=steps, rate=0.01, checkpoint=checkpoint)
    checkpoint.unlink()
    for name in ("scout", "wide"):
        weights[name][:, np.isin(evidence.READINGS[: SIZE.readings, 0], list(rows))] = 0
    return weights


def ablate(sounds: Sounds, cases: list[validate.Case], seed: int, folder: Path, steps: int = 800) -> None:
    """Print each variant's scores for three seeds, since a seed alone moves F1 as much as some evidence does."""
    backgrounds = noises.backgrounds(np.random.default_rng(seed), sounds, 45)
    source = partial(examples.hear, sounds=sounds, backgrounds=backgrounds, mix=scenes.MIXES["foreground"])
    for own in range(seed, seed + 3):
        for name, rows in LEFT_OUT.items():
            weights = train_without(rows, source, own, steps, folder / f"without {name}-{own}.pickle")
            models = (Model(SIZE, weights),)
            validate.report(f"seed {own}, without {name}", cases, Method(models))
            if not rows:
                validate.report(f"seed {own}, without refinement", cases, Method(models, Decisions(tolerance=1e-12)))
