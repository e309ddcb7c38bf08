"""The command line of every training."""

import argparse
from pathlib import Path

from training.common.cache import Cache


def parse(description: str, *jobs: str) -> tuple[str, Cache]:
    """The job that was asked for, and the cache of its seed and recordings."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", choices=jobs)
    parser.add_argument("recordings", type=Path, help="the folder that the model card describes")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, default=Path("build/training"), help="for sound and checkpoints (4 GB)")
    arguments = parser.parse_args()
    return arguments.job, Cache(arguments.folder, arguments.seed, arguments.recordings)
