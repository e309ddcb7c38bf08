"""What a command does to one input. A job runs in a worker, here or on a cluster, so it holds only its flags."""

import argparse
import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import FileError, ParameterError
from ..graph import Block, Chain, Graph, Node
from ..graph.progress import Progress, reporter
from ..nodes.source import Source
from .arguments import DEFAULT_FMAX

# These flags say where and how a batch runs, and have no part in what an output holds.
_PLACES = ("command", "inputs", "output", "plot")
_RUNNING = ("jobs", "scheduler", "scheduler_timeout", "resume", "overwrite", "quiet")


class Job:
    """A command subclasses this, writes `node` and `encode`, and hands it to `write_each` or `gather`."""

    verb = "done"  # for the summary
    formats: tuple[str, ...] = ()  # of the output; the first is the default
    companions: tuple[str, ...] = ()  # suffixes of the files that it reads beside the sounds

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.flags = argparse.Namespace(**vars(arguments))

    def node(self, sr: float) -> Node | Chain | Graph:
        """The task, for sound at this rate."""
        raise NotImplementedError

    def encode(self, result: Block) -> bytes:
        """The output file, in ``self.flags.format``."""
        raise NotImplementedError

    def work(self, sound: Source, sr: float, progress: Progress) -> Any:
        return self.encode(self.node(sr)(sound, progress=progress))

    def __call__(self, name: str, progress: bool = False) -> Any:
        sound = self.source(name)
        try:
            with contextlib.closing(sound.open_reader()) as reader:
                sr = float(reader.spec.rate)
            with reporter(progress) as report:
                return self.work(sound, sr, report)
        except FileError:
            raise
        except ParameterError as error:
            raise FileError(f"{name}: {str(error).removeprefix(f'{name}: ')}") from None

    def source(self, name: str) -> Source:
        return Source(name, channel=self.flags.channel, mono=self.flags.channel is None, name=name)

    def parameters(self, cls: type[Node], sr: float) -> dict[str, Any]:
        """The flags that are parameters of this class. Those that were left out keep the node's defaults."""
        given = {name: value for name, value in vars(self.flags).items() if value is not None}
        given.setdefault("fmax", min(DEFAULT_FMAX, sr / 2))
        return {name: value for name, value in given.items() if name in cls.parameters}

    def settings(self) -> dict[str, Any]:
        """Everything besides the sound that decides an output, for the journal."""
        return {name: value for name, value in vars(self.flags).items() if name not in _PLACES + _RUNNING}

    def depends_on(self, name: str) -> dict[str, Any]:
        """What else decides the value that `gather` keeps of this input, such as the state of its labels."""
        return {}

    def warm_up(self) -> None:
        """Load the kernels once for all workers."""
        sr = max(16000, round(4 * (self.flags.fmax or DEFAULT_FMAX)))
        self.node(sr)(np.sin(2 * np.pi * 1.01 * self.flags.fmin / sr * np.arange(sr // 4)), sr)

    def format_of(self, path: str) -> str | None:
        """The format that an output's name asks for."""
        return next((name for name in self.formats if path.lower().endswith(f".{name.lower()}")), None)

    def suffix(self, name: str) -> str:
        """That of this input's output in a folder."""
        return f".{self.flags.format}"

    def writing_in(self, folder: Path) -> contextlib.AbstractContextManager[Any]:
        """Entered for as long as outputs are made for this folder."""
        return contextlib.nullcontext()
