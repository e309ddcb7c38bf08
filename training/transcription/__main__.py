"""Remake the note segmenter's two sets of weights, or score its threshold.

    python -m training.transcription weights STOCK
    python -m training.transcription settings STOCK

docs/music-model-card.md says what STOCK holds and what must be installed.
A training that was stopped goes on when the same command is run again.
The examples are kept once they are made; delete them after a change to the trackers or the cues.
"""

import numpy as np

from pitchnodes.dsp.notes.network import DELAYS, load_weights, weights_file
from training.multipitch import command
from training.transcription import examples, fit, validate

COUNTS = (1630, 200)  # examples for training and for validation


def main() -> None:
    arguments, *stocks = command.begin(__doc__, steps=900)

    def make() -> list[list[examples.Example]]:
        return [
            [examples.example(np.random.default_rng([arguments.seed, part, k]), stocks[part]) for k in range(count)]
            for part, count in enumerate(COUNTS)
        ]

    training, held_out = command.kept(arguments.folder / "examples.pickle", make)
    for name in DELAYS:
        if arguments.job == "weights":
            weights = fit.fit(training, name, arguments.seed, arguments.steps, arguments.folder / f"{name}.pt")
            np.savez_compressed(weights_file(name), allow_pickle=False, **weights)
        validate.report(held_out, load_weights(name), name)


if __name__ == "__main__":
    main()
