"""Track the pitch of files and folders."""

import argparse
import io
import os
from pathlib import Path
from typing import Any

import pitchnodes as pn

from ..errors import FileError, ParameterError
from ..graph import Block, Chain, Node
from ..graph.progress import Progress
from ..io.pipes import STANDARD_INPUT, is_pipe
from ..io.tracks.files import TRACK_FORMATS, format_of, write_track
from ..nodes.source import Source
from ..nodes.tracker import PitchTracker
from .arguments import Add, add_batch, add_channel, add_output, add_parameters, add_pitch_range, number
from .destination import names_folder, require_different, write_each
from .job import Job

# Each function and the name of its node, which is loaded only if it is used.
METHODS = {
    "track": "PitchTracker",
    "pmhll": "PMHLLPitch",
    "wavelet_pitch": "WaveletPitch",
    "correlogram_pitch": "CorrelogramPitch",
}


def add_arguments(add: Add) -> None:
    add_output(add, Track.formats)
    add("--plot", type=Path, metavar="HTML", help="also draw one input's pitch over its spectrogram")
    add("--method", choices=METHODS, default="track", help="default: track")
    add_pitch_range(add, PitchTracker)
    add("--hop", type=number(float, 1e-6, 60), default=0.01, metavar="SECONDS", help="between frames (default: 0.01)")
    add_parameters(add, PitchTracker, lookahead=(None, "all that helps"), follow=None)
    add("--remove-hum", action="store_true", help="first take out mains hum of 50 or 60 Hz")
    add_channel(add)
    add_batch(add)


def main(arguments: argparse.Namespace) -> int:
    if arguments.follow is not None and arguments.method != "track":
        raise ParameterError("--follow works only with --method track")
    job, name = Track(arguments), arguments.inputs[0]
    if not arguments.plot:
        return write_each(job, arguments)
    if names_folder(job, arguments):
        raise ParameterError("--plot draws one file; give one input, and let -o name a file, such as -o track.csv")
    require_different(name, arguments.output, arguments.plot)
    if is_pipe(name) and name not in STANDARD_INPUT:
        raise FileError(f"{name}: --plot reads the sound twice; give a file, or pipe it to standard input as -")
    write_each(job, arguments)
    _plot(job.plotted, job.source(name), arguments.plot)
    return 0


class Track(Job):
    verb = "tracked"
    formats = TRACK_FORMATS
    format_of = staticmethod(format_of)

    def node(self, sr: float) -> Node | Chain:
        flags = self.flags
        cls = getattr(pn, METHODS[flags.method])
        hop = max(1, round(flags.hop * sr))
        tracker = cls(**{"lookahead": None} | self.parameters(cls, sr), hop_length=hop, name=flags.method)
        if not flags.remove_hum:
            return tracker
        # A live tracker has spent its look-ahead itself.
        return pn.HumRemover(lookahead=None if flags.lookahead is None else 0.0)["audio"] >> tracker

    def work(self, sound: Source, sr: float, progress: Progress) -> bytes:
        duration = 0.0

        def report(done: float, total: float | None) -> None:
            nonlocal duration
            duration = done
            progress(done, total)

        frames = self.node(sr)(sound, progress=report)
        frames = frames.between(stop=duration + 0.5 / sr)  # a node that resamples may run past the end
        if self.flags.plot:
            self.plotted = frames
        return self.encode(frames)

    def encode(self, result: Block) -> bytes:
        file = io.BytesIO()
        extras = {port: values for port, values in result.items() if port not in ("f0", "voiced")}
        write_track(file, self.flags.format, result.times, result["f0"], extras)
        return file.getvalue()

    def settings(self) -> dict[str, Any]:
        """The first release's journals lack two flags, so those are left out while they are not given."""
        later = ("follow", "remove_hum")
        return {name: value for name, value in super().settings().items() if value or name not in later}


def _plot(frames: Block, sound: Source, path: Path) -> None:
    try:
        import pitchnodes_widgets as pw

        specs = {port: frames.specs[port] for port in ("f0", "voiced_prob")}
        layout = pw.plot(Block({port: frames[port] for port in specs}, specs, frames.starts), sound=sound)
    except ImportError as error:
        raise ImportError(f"--plot needs the 'widgets' extra ({error})") from error
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        pw.save_html(layout, path, title=os.path.basename(sound.name).encode(errors="replace").decode())
    except OSError as error:
        raise FileError(f"{path}: cannot write it: {error.strerror}") from None
