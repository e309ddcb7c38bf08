"""Remake the note segmenter's two sets of weights, or score its threshold.

    python -m training.notes weights RECORDINGS
    python -m training.notes settings RECORDINGS

docs/music-model-card.md says what RECORDINGS holds and what must be installed.
A training that was stopped goes on when the same command is run again.
"""

import numpy as np

from pitchnodes.dsp.network.layers import load_weights
from pitchnodes.dsp.notes.network import DELAYS, weights_file
from training.common import command
from training.common.descent import export
from training.multipitch import stock
from training.notes import examples, fit, validate

COUNTS = (1630, 200)  # examples for training and for validation


def main() -> None:
    job, cache = command.parse(__doc__, "weights", "settings")
    stocks = cache.get("stock", lambda: stock.make(cache))

    def make() -> list[list[examples.Example]]:
        return [
            [examples.example(np.random.default_rng([cache.seed, part, k]), stocks[part]) for k in range(count)]
            for part, count in enumerate(COUNTS)
        ]

    training, held_out = cache.get("notes-examples", make)
    for name in DELAYS:
        if job == "weights":
            export(fit.fit(training, name, cache), weights_file(name))
        validate.report(held_out, load_weights(weights_file(name)), name)


if __name__ == "__main__":
    main()
