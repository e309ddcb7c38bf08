"""Remake the multi-pitch tracker's weights, or score the settings of its decision.

    python -m training.multipitch weights STOCK
    python -m training.multipitch settings STOCK

docs/music-model-card.md says what STOCK holds and what must be installed.
A training that was stopped goes on when the same command is run again.
"""

import shutil

from pitchnodes.dsp.multipitch.network import WEIGHTS_FILE, load_weights
from training.multipitch import command, fit, validate


def main() -> None:
    arguments, training, held_out = command.begin(__doc__, steps=3400)
    if arguments.job == "weights":
        fit.fit(training, arguments.folder, arguments.seed, arguments.steps)
        shutil.move(arguments.folder / "weights.npz", WEIGHTS_FILE)
        (arguments.folder / "checkpoint.pt").unlink()  # or the next training would resume this one
    validate.report(held_out, load_weights())


if __name__ == "__main__":
    main()
