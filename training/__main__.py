"""Remake the tracker's weights, or repeat the experiments behind its design.

    python -m training weights     # make the sound, train, and write the weights into the package
    python -m training ablation    # short trainings with each kind of evidence left out or added
    python -m training settings    # validation scores around the decision's settings

Needs the "training" extra, and on Debian the packages ffmpeg, libfluidsynth3, fluid-soundfont-gm and
musescore-general-soundfont-small. It downloads three Piper voices and nine Debian packages of speech.
A training that was stopped goes on when the same command is run again.
"""

import argparse
import pickle
from pathlib import Path

import numpy as np

from pitchnodes.dsp.tracker.combiner import WEIGHTS_FILE, load_weights
from pitchnodes.dsp.tracker.decide import Settings
from training import ablation, fit, scenes, sounds, validate

STEPS = {"weights": 32000, "ablation": 800, "settings": 0}


def stock(seed: int, folder: Path) -> tuple[sounds.Sounds, sounds.Sounds]:
    """The sound for training and for validation, which takes a quarter of an hour to make and is kept in ``folder``."""
    path = folder / f"sounds-{seed}.pickle"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        fit.keep(sounds.make(seed, folder), path)
    return pickle.loads(path.read_bytes())


def train(training: sounds.Sounds, seed: int, steps: int, folder: Path) -> fit.Weights:
    """The first round learns pitch. The second, at a lower rate, adds song in rooms, pauses and faint other voices."""
    first = steps * 17 // 32
    kept = [folder / f"round-{number}-seed-{seed}-steps-{steps}.pickle" for number in (1, 2)]
    start = fit.fit(training, seed, first, checkpoint=kept[0])
    weights = fit.fit(
        training, seed, steps - first, rate=0.004, mix=scenes.SECOND_ROUND, start=start, checkpoint=kept[1]
    )
    for path in kept:  # or the next training, perhaps of changed code, would resume this one
        path.unlink()
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", choices=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, help="of each training; each takes four scenes of 3.3 s")
    parser.add_argument("--folder", type=Path, default=Path("build/training"), help="for downloads and sound (3 GB)")
    parser.add_argument("--weights", type=Path, default=WEIGHTS_FILE, help="the file to write or to score")
    args = parser.parse_args()
    training, held_out = stock(args.seed, args.folder)
    cases, steps, settings = validate.cases(held_out), args.steps or STEPS[args.job], Settings()
    if args.job == "ablation":
        ablation.ablate(training, cases, args.seed, steps)
        return
    if args.job == "weights":
        np.savez(args.weights, allow_pickle=False, **train(training, args.seed, steps, args.folder))
    weights = load_weights(args.weights)
    ablation.report(str(settings), ablation.measure(cases, weights, settings))
    print(f"calibration error {validate.calibration_error(cases, validate.run(cases, weights, settings, None)):.3f}")
    if args.job == "settings":
        for name, value in settings._asdict().items():
            for factor in (0.85, 1.15) if name == "threshold" else (0.5, 2):
                changed = settings._replace(**{name: value * factor})
                ablation.report(f"{name}={value * factor:g}", ablation.measure(cases, weights, changed))


if __name__ == "__main__":
    main()
