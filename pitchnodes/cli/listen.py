"""Show the microphone's note in the terminal, send its pitch over OSC, and play it on a MIDI port."""

import argparse
import contextlib
import math
import shutil
import signal
import sys
import threading
from collections.abc import Iterator

import numpy as np

from ..errors import ParameterError
from ..graph import Block, Graph, Sink
from ..io.devices import devices
from ..io.microphone import Microphone
from ..io.midi_port import port_names
from ..nodes.curves import HzToMidi
from ..nodes.levels import SILENCE_DB, Gate, Level
from ..nodes.midi import MidiSender
from ..nodes.notes import NoteSegmenter
from ..nodes.osc import OSCSender
from ..nodes.source import Source
from ..nodes.tracker import PitchTracker
from .arguments import DEFAULT_FMAX, Add, add_channel, add_parameters, add_pitch_range, add_quiet, number
from .notices import say

_NOTE_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")
_FRAMES_A_READING = 8
_NEEDLE_REACH = 10  # characters for 50 cents
_SILENT_SECONDS = 3


def _osc_target(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and 1 <= int(port) <= 65535):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 1 to 65535, such as 9000, nor HOST:PORT")
    return host.strip("[]") or "127.0.0.1", int(port)


def add_arguments(add: Add) -> None:
    add("file", nargs="?", metavar="FILE", help='follow this file, or "example", at its own speed instead')
    add("--device", metavar="NAME", help="a number, or words of a name and host API (default: the system's input)")
    add("--list-devices", action="store_true", help="print the devices, and stop")
    add("--osc", type=_osc_target, metavar="[HOST:]PORT", help="send /pitchnodes/f0, midi, voiced_prob and level there")
    add("--midi", nargs="?", const="", metavar="PORT", help='play the notes there (alone: on a new port "pitchnodes")')
    add_parameters(add, MidiSender, bend_range=2)
    add("--program", type=number(int, 0, 127), metavar="N", help="MIDI instrument (default: as the synthesiser is set)")
    add("--midi-channel", type=number(int, 1, 16), metavar="N", help="the one to use (default: each note its own)")
    add_pitch_range(add, PitchTracker)
    add_channel(add)
    add("--tuning", type=number(float, 300, 600), default=440.0, metavar="HZ", help="of A4 (default: 440)")
    add(
        "--threshold",
        type=number(float, -120, 0),
        default=-60.0,
        metavar="DB",
        help="quieter sound has no pitch (default: -60)",
    )
    add("--duration", type=number(float, 0.001), metavar="SECONDS", help="stop after this long (default: at Ctrl-C)")
    add_quiet(add)


def list_devices() -> int:
    found = {
        "Inputs": [f"{device['index']:3}  {device['label']}" for device in devices("input")],
        "Outputs": [f"{device['index']:3}  {device['label']}" for device in devices("output")],
    }
    with contextlib.suppress(ParameterError):  # the 'midi' extra is not needed for the rest
        found["MIDI ports"] = [f"     {name}" for name in port_names()]
    if not any(found.values()):
        raise ParameterError("this computer has no sound input")
    for title, lines in found.items():
        print(f"{title}:", *(lines or ["     none"]), sep="\n")
    return 0


class Display:
    """A tuner's line that redraws itself on a terminal; anywhere else, a line for each new note."""

    def __init__(self) -> None:
        self.redraws = sys.stdout.isatty()
        self._waiting = np.empty((3, 0))
        self._note, self._printed, self._level = "", "", SILENCE_DB
        self._may_be_muted = True

    def __call__(self, block: Block) -> None:
        if len(block["level"]):
            self._level = float(block["level"][-1])
        self._waiting = np.concatenate([self._waiting, [block.times_of("f0"), block["f0"], block["midi"]]], axis=1)
        while self._waiting.shape[1] >= _FRAMES_A_READING:
            (times, hertz, midi), self._waiting = np.split(self._waiting, [_FRAMES_A_READING], axis=1)
            self._notice_silence(times[-1])
            voiced = np.count_nonzero(~np.isnan(hertz))
            middle = np.argsort(hertz)[voiced // 2]  # NaN sorts last
            self._show(times[0], *((hertz[middle], midi[middle]) if 2 * voiced > len(hertz) else (math.nan, math.nan)))

    def _notice_silence(self, seconds: float) -> None:
        self._may_be_muted &= self._level <= SILENCE_DB
        if self._may_be_muted and seconds > _SILENT_SECONDS:
            self._may_be_muted = False
            say("the input is perfectly silent; is it muted, or may this terminal not use it? See --list-devices")

    def _show(self, seconds: float, hertz: float, midi: float) -> None:
        note, reading, needle = "", "-", list("-" * _NEEDLE_REACH + "|" + "-" * _NEEDLE_REACH)
        if not math.isnan(midi):
            nearest = round(midi)
            note = f"{_NOTE_NAMES[nearest % 12]}{nearest // 12 - 1}"
            reading = f"{note:<3} {round(100 * (midi - nearest)):+3d} cents {hertz:7.1f} Hz"
            needle[round(_NEEDLE_REACH * (1 + 2 * (midi - nearest)))] = "O"
        if self.redraws:
            line = f"{reading:<24}  {''.join(needle)}  {self._level:4.0f} dB"
            print(f"\r{line[: shutil.get_terminal_size().columns - 1]}", end="", flush=True)
        elif note == self._note != self._printed:  # two readings in a row, so no note that a glide only passes
            self._printed = note
            if note:
                print(f"{seconds:8.2f} s  {reading}", flush=True)
        self._note = note


def _source(arguments: argparse.Namespace) -> Source:
    channel, device = arguments.channel, arguments.device
    if arguments.file is None:
        return Source(Microphone(device, (channel or 0) + 1), channel=channel)
    if device is not None:
        raise ParameterError("give a FILE or a --device, not both")
    return Source(arguments.file, channel=channel, mono=channel is None, realtime=True)


@contextlib.contextmanager
def _ending_in_order() -> Iterator[None]:
    """Being terminated, or losing the terminal, counts as Ctrl-C, so that no MIDI note is left sounding."""
    names = ("SIGTERM", "SIGHUP", "SIGBREAK") if threading.current_thread() is threading.main_thread() else ()
    with contextlib.ExitStack() as restoring:
        for each in (getattr(signal, name) for name in names if hasattr(signal, name)):
            if signal.getsignal(each) == signal.SIG_DFL:
                restoring.callback(signal.signal, each, signal.signal(each, signal.default_int_handler))
        yield


def main(arguments: argparse.Namespace) -> int:
    if arguments.list_devices:
        return list_devices()
    source, display = _source(arguments), Display()
    tracker = PitchTracker(fmin=arguments.fmin, fmax=arguments.fmax or DEFAULT_FMAX)
    level, gate, midi = Level(), Gate(threshold=arguments.threshold), HzToMidi(tuning=arguments.tuning)
    chains = [source >> tracker["f0"] >> gate >> midi, source >> level >> gate["level"]]
    ends: list[Sink | OSCSender] = [] if arguments.quiet else [Sink(callback=display)]
    if arguments.osc:
        host, port = arguments.osc
        ends.append(OSCSender(port, host=host))
    for end in ends:
        chains += [gate >> end["f0"], midi >> end, tracker["voiced_prob"] >> end, level >> end]
    if arguments.midi is not None:
        playing = {"channel": arguments.midi_channel, "bend_range": arguments.bend_range, "program": arguments.program}
        segmenter = NoteSegmenter()
        chains += [gate >> segmenter["f0"], source >> segmenter >> MidiSender(arguments.midi or None, **playing)]
    graph = Graph(*chains)

    def stop_in_time(seconds: float, _: float | None) -> None:
        if seconds >= (arguments.duration or math.inf):
            graph.stop()

    with contextlib.suppress(KeyboardInterrupt), _ending_in_order():  # the usual way to end
        graph.run(progress=stop_in_time)
    graph.reset()
    if display.redraws and not arguments.quiet:
        print()
    return 0
