"""What the commands that train on the stock of music share."""

import argparse
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from pitchnodes.files import atomic_writer
from training.multipitch import stock

T = TypeVar("T")


def kept(path: Path, make: Callable[[], T]) -> T:
    """What ``make`` gives, made only if ``path`` does not hold it yet."""
    if not path.exists():
        made = make()
        with atomic_writer(path) as file:
            pickle.dump(made, file)
    return pickle.loads(path.read_bytes())


def begin(description: str, steps: int) -> tuple[argparse.Namespace, stock.Stock, stock.Stock]:
    """The command's arguments, and the stock for training and for validation."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", choices=("weights", "settings"))
    parser.add_argument("stock", type=Path, help="has the folders singing, held_notes, noise and rooms")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--folder", type=Path, default=Path("build/music"), help="for sound and checkpoints (0.5 GB)")
    arguments = parser.parse_args()
    return arguments, *kept(arguments.folder / "stock.pickle", lambda: stock.make(arguments.stock, arguments.seed))
