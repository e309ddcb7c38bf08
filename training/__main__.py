"""Remake the tracker's weights, or repeat the experiments behind its design.

    python -m training weights     # make the sound, train, and write the weights into the package
    python -m training ablation    # short trainings with each kind of evidence left out or added
    python -m training settings    # validation scores around the decision's settings

Needs the "training" extra, and on Debian the packages ffmpeg, libfluidsynth3, fluid-soundfont-gm and
musescore-general-soundfont-small. It downloads three Piper voices and nine Debian packages of speech.
"""

import argparse
import pickle
from pathlib import Path

import numpy as np

from pitchnodes.dsp.tracker.combiner import WEIGHTS_FILE, load_weights
from pitchnodes.dsp.tracker.decide import Settings
from training import ablation, fit, sounds, validate

STEPS = {"weights": 17000, "ablation": 800, "settings": 0}


def stock(seed: int, folder: Path) -> tuple[sounds.Sounds, sounds.Sounds]:
    """The sound for training and for validation, which takes ten minutes to make and is kept in ``folder``."""
    path = folder / f"sounds-{seed}.pickle"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_bytes(pickle.dumps(sounds.make(seed, folder)))
        path.with_suffix(".part").replace(path)
    return pickle.loads(path.read_bytes())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", choices=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, help="of each training; each takes four scenes of 3.3 s")
    parser.add_argument("--folder", type=Path, default=Path("build/training"), help="for downloads and sound (2 GB)")
    parser.add_argument("--weights", type=Path, default=WEIGHTS_FILE, help="the file to write or to score")
    args = parser.parse_args()
    training, held_out = stock(args.seed, args.folder)
    cases, steps, settings = validate.cases(held_out), args.steps or STEPS[args.job], Settings()
    if args.job == "ablation":
        ablation.ablate(training, cases, args.seed, steps)
        return
    if args.job == "weights":
        np.savez(args.weights, allow_pickle=False, **fit.fit(training, args.seed, steps))
    weights = load_weights(args.weights)
    ablation.report(str(settings), cases, weights, settings)
    print(f"calibration error {validate.calibration_error(cases, validate.run(cases, weights, settings, None)):.3f}")
    if args.job == "settings":
        for name, value in settings._asdict().items():
            for factor in (0.85, 1.15) if name == "threshold" else (0.5, 2):
                ablation.report(
                    f"{name}={value * factor:g}", cases, weights, settings._replace(**{name: value * factor})
                )


if __name__ == "__main__":
    main()
