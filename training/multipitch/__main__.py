"""Remake the multi-pitch tracker's weights, or score the settings of its decision.

    python -m training.multipitch weights RECORDINGS
    python -m training.multipitch settings RECORDINGS

docs/music-model-card.md says what RECORDINGS holds and what must be installed.
A training that was stopped goes on when the same command is run again.
"""

from pitchnodes.dsp.multipitch.network import WEIGHTS_FILE, shipped
from training.common import command
from training.common.descent import export
from training.multipitch import fit, stock, validate


def main() -> None:
    job, cache = command.parse(__doc__, "weights", "settings")
    training, held_out = cache.get("stock", lambda: stock.make(cache))
    if job == "weights":
        export(fit.fit(training, cache), WEIGHTS_FILE)
    validate.report(held_out, shipped())


if __name__ == "__main__":
    main()
