"""Remake the tracker's weights, or repeat the experiments behind its design.

    python -m training weights RECORDINGS      # make the sound, train the networks, and write them into the package
    python -m training decisions RECORDINGS    # validation scores around the settings of the decision
    python -m training ablation RECORDINGS     # short trainings with each kind of evidence left out

docs/model-card.md says what the folder RECORDINGS holds. Needs the "training" extra, and on Debian the packages
ffmpeg, libfluidsynth3, fluid-soundfont-gm and musescore-general-soundfont-small. It downloads nine Debian packages of
speech and three Piper voices. A training that was stopped goes on when the same command is run again.
"""

import argparse
from pathlib import Path

import numpy as np

from pitchnodes.dsp.tracker.combiner import Model, models_for
from pitchnodes.dsp.tracker.core import Method
from pitchnodes.dsp.tracker.decide import Decisions
from pitchnodes.dsp.tracker.network import NETWORKS, weights_file
from training import ablation, recipe, sounds, validate


def vary_decisions(models: tuple[Model, ...], cases: list[validate.Case]) -> None:
    usual = Decisions()
    validate.report(str(usual), cases, Method(models))
    for name, value in usual._asdict().items():
        for factor in (0.85, 1.15) if name == "threshold" else (0.5, 2):
            validate.report(
                f"{name}={value * factor:g}", cases, Method(models, usual._replace(**{name: value * factor}))
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", choices=("weights", "decisions", "ablation"))
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, default=Path("build/training"), help="for downloads and sound (3 GB)")
    args = parser.parse_args()
    training, held_out = sounds.make(args.seed, args.folder, args.recordings)
    cases = {"foreground": validate.cases(held_out), "voice": validate.songs(held_out)}
    if args.job == "ablation":
        ablation.ablate(training, cases["foreground"], args.seed, args.folder)
    elif args.job == "decisions":
        for follow in NETWORKS:
            vary_decisions(models_for(follow), cases[follow])
    else:
        for name, plans in recipe.ROUNDS.items():
            model = recipe.ancestor()
            for number, plan in enumerate(plans):  # each with scenes of its own
                model = recipe.train(plan, training, model, args.seed + number, args.folder)
            halved = {layer: values.astype(np.float16) for layer, values in model.weights.items()}
            np.savez(weights_file(name), allow_pickle=False, **halved)
        for follow in NETWORKS:
            validate.report(follow, cases[follow], Method(models_for(follow), any_source=follow != "voice"))


if __name__ == "__main__":
    main()
