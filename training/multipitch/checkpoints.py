"""The state of a training on disk, so that a stopped one goes on."""

from pathlib import Path
from typing import Any

import torch

from pitchnodes.files import atomic_writer


def resume(path: Path, parts: list[Any]) -> int:
    """Restore the network and its optimisers, if they were saved, and return the steps done."""
    if not path.exists():
        return 0
    done, *states = torch.load(path)
    for part, state in zip(parts, states, strict=True):
        part.load_state_dict(state)
    return done


def save(path: Path, parts: list[Any], done: int) -> None:
    with atomic_writer(path) as file:
        torch.save([done, *(part.state_dict() for part in parts)], file)
