"""A MIDI file that is written while its notes come."""

import contextlib
import threading
import time
from pathlib import Path

import numpy as np

from ...errors import ParameterError
from ...files import expand_home, naming
from ...graph import Block, StreamSpec
from ...graph.formats.growing import move_aside

_LEAST_WAIT = 1.0  # seconds from a note to the save that holds it
_WAIT_PER_SAVE = 20  # times the last save's duration, so that saving a long file takes a twentieth of the time


class GrowingMidi:
    """Gives the file of `save_notes`. If a pitch in Hz comes beside the notes, they are bent to follow it.

    The keys depend on the tuning of all notes, so the whole file is replaced each time. A timer does that, which
    keeps the wait for the disk out of a live graph.
    """

    def __init__(self, path: str, specs: dict[str, StreamSpec]) -> None:
        self._path = expand_home(path)
        self._notes_port, self._pitch_port = self.ports_of(specs)
        self._notes = [specs[self._notes_port].empty()]
        self._curve: list[tuple[np.ndarray, np.ndarray]] = []  # times and Hz
        self._saved_pieces = 0
        self._saving = threading.Lock()
        self._timer: threading.Timer | None = None
        self._wait = _LEAST_WAIT
        with naming(path):
            move_aside(Path(self._path))
        self.save()

    @staticmethod
    def ports_of(specs: dict[str, StreamSpec]) -> tuple[str, str | None]:
        """Those of the notes and of the pitch."""
        notes = [port for port, spec in specs.items() if spec.kind == "notes"]
        if len(notes) != 1:
            raise ParameterError(
                f"a MIDI file takes one port of notes, as from NoteSegmenter(), but it gets {list(specs)}"
            )
        if "channel" in specs[notes[0]].fields:
            raise ParameterError("a MIDI file takes the notes of one channel; use Source(..., mono=True) or channel=0")
        pitches = (port for port, spec in specs.items() if spec.kind == "pitch" and spec.unit == "Hz")
        return notes[0], next(pitches, None)

    def add(self, block: Block) -> None:
        if self._pitch_port is not None and (hz := block[self._pitch_port]).shape[-1]:
            self._curve.append((block.times_of(self._pitch_port), hz.reshape(-1, hz.shape[-1])))
        if len(block[self._notes_port]):
            self._notes.append(block[self._notes_port])
            if self._timer is None:
                self._timer = threading.Timer(self._wait, self._save_in_background)
                self._timer.start()

    def _save_in_background(self) -> None:
        self._timer = None
        with contextlib.suppress(ParameterError):  # the last save tries again, and says what is wrong
            self.save()

    def save(self) -> None:
        from .notes import save_notes  # here, since every run imports this module

        with self._saving:
            pieces, curve, began = self._notes.copy(), self._curve.copy(), time.monotonic()
            if len(pieces) == self._saved_pieces:
                return
            times, hz = zip(*curve, strict=True) if curve else ((), ())
            bends = (np.concatenate(times), np.concatenate(hz, axis=-1)) if curve else False
            save_notes(self._path, np.concatenate(pieces), pitch_bends=bends)
            self._saved_pieces = len(pieces)
            self._wait = max(_LEAST_WAIT, _WAIT_PER_SAVE * (time.monotonic() - began))

    def close(self) -> None:
        if timer := self._timer:
            timer.cancel()
        self.save()
