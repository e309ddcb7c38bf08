"""Remake the formant network's weights, or score them on made-up voices that the training did not see.

    python -m training.formants weights RECORDINGS
    python -m training.formants score RECORDINGS

Of RECORDINGS, which docs/model-card.md describes, only the rooms and noises are used.
A training that was stopped goes on when the same command is run again.
"""

from functools import partial

import numpy as np

from pitchnodes.dsp.formants.network import WEIGHTS_FILE
from pitchnodes.dsp.network.layers import load_weights
from training.common import command
from training.common.descent import export
from training.formants import examples, fit

PARTS, PART, HELD_OUT = 5, 2000, 500  # examples are made and saved a part at a time
STEPS = 5000


def main() -> None:
    job, cache = command.parse(__doc__, "weights", "score")
    training, validation = examples.stocks(cache.recordings)

    def part(number: int, stock: examples.Stock, count: int) -> examples.Example:
        return cache.get(f"formants-examples-{number}", partial(examples.examples, [cache.seed, number], stock, count))

    if job == "weights":
        parts = [part(number, training, PART) for number in range(1, PARTS + 1)]
        whole = examples.Example(*map(np.concatenate, zip(*parts, strict=True)))
        export(fit.fit(whole, cache, STEPS), WEIGHTS_FILE)
    fit.report(part(0, validation, HELD_OUT), load_weights(WEIGHTS_FILE))


if __name__ == "__main__":
    main()
