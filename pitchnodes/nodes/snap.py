"""Pulling a pitch curve to a key, a set of notes or a melody."""

import re
from numbers import Real
from typing import Any

import librosa
import numpy as np

from ..dsp.snap import MEMORY, STATE, WINDOW, snap
from ..dsp.tape import Tape
from ..errors import ParameterError
from ..graph import Axis, Parameter, StreamSpec
from ..graph.hertz import as_hertz
from .pitch import whole_wait
from .units import _Strict, require_hertz, voiced_only

_MAJOR = np.array([0, 2, 4, 5, 7, 9, 11])
_CHURCH_MODES = ("ionian", "dorian", "phrygian", "lydian", "mixolydian", "aeolian", "locrian")
_MODES = {name[:3]: np.sort((_MAJOR - root) % 12) for name, root in zip(_CHURCH_MODES, _MAJOR, strict=True)}
_MODES |= {"maj": _MODES["ion"], "min": _MODES["aeo"]}
_PITCH_CLASS = r"([A-Ga-g][#♯𝄪b!♭𝄫♮]*)"
_KEY = re.compile(rf"{_PITCH_CLASS}[: ]\s*({'|'.join((*_CHURCH_MODES, 'major', 'minor', *_MODES))})", re.IGNORECASE)
_OCTAVES = 12 * np.arange(-1, 13)[:, None]


class _Notes(Parameter[str]):
    """Text, which may be given as a list of names or Hz."""

    def _convert(self, value: Any) -> Any:
        if isinstance(value, (list, tuple, set, Real)):
            value = " ".join(map(str, [value] if isinstance(value, Real) else value))
        return super()._convert(value)


class Snap(_Strict):
    """Pulls a pitch curve to the nearest of some notes, or to the input "melody". It makes a `PitchShifter`'s target.

    ``notes`` is a key such as "A:min" or "D:dorian", "chromatic", names for every octave such as "C Eb G", or single
    pitches such as "A3 C#4-14 330". A connected "melody" takes their place; where it is NaN the pitch stays.

    The note is chosen by the median of 0.2 s, so a vibrato does not make it flutter. A ``lookahead`` of up to 0.1 s
    puts its changes on time. ``speed=0`` gives the hard steps of the well-known effect. ``vibrato=1`` moves each
    note as a whole, with its vibrato and its scoops.

    Ports
    -----
    target
        Hz, or NaN where there is no pitch. With several ``degrees`` it has a row for each, along the axis "voice".

    Examples
    --------
    >>> import pitchnodes as pn
    >>> flat = pn.signals.harmonic_complex(215, sr=16000)
    >>> chord = (pn.PitchTracker()["f0"] >> Snap("A:min", degrees=(0, 2, 4)))(flat, sr=16000)["target"]
    >>> chord[:, 50].round().tolist()
    [220.0, 262.0, 330.0]
    """

    inputs = ("f0",)
    optional_inputs = ("melody",)
    outputs = ("target",)
    per_channel = True
    positional = ("notes",)

    notes = _Notes("chromatic", help='A key such as "A:min", or notes such as "C Eb G".', live=True)
    speed = Parameter(0.03, min=0, max=2, unit="s", help="The time constant of the pull.")
    strength = Parameter(1.0, min=0, max=1, help="The share of the way to the note.")
    vibrato = Parameter(0.0, min=0, max=1, help="The share of vibrato and scoops that is left alone.")
    degrees = Parameter((0,), min=-36, max=36, help="Steps along the notes, one for each voice; 2 is a third in a key.")
    tuning = Parameter(440.0, min=300, max=600, unit="Hz", help="The frequency of A4.", live=True)
    lookahead = whole_wait(0.0)

    def validate(self) -> None:
        note_numbers(self.notes, self.tuning)

    def prepare(self, f0: StreamSpec, melody: StreamSpec | None) -> StreamSpec:
        for spec in filter(None, (f0, melody)):
            require_hertz(spec)
        self._rate, self._follows = float(f0.rate), melody is not None
        self._ahead = int(min(WINDOW / 2, WINDOW if self.lookahead is None else self.lookahead) * self._rate + 1e-9)
        self._actual_lookahead = self._ahead / self._rate
        self._past = int(MEMORY * self._rate) + 1
        self._tape = Tape(-self._past, 0, (5,))  # the pitch, the melody and the three settings
        self._state, self._sent = np.zeros(1, STATE), 0
        self.update()
        voices: list[Axis] = [Axis("voice", np.array(self.degrees))] if len(self.degrees) > 1 else []
        return f0.derive(*voices, unit="Hz", kind="pitch", dtype=np.float64)

    def update(self) -> None:
        self._notes = note_numbers(self.notes, self.tuning)
        if self._state["note"][0] not in self._notes and not self._follows:
            self._state["since"] = 0

    def process(self, f0: np.ndarray, melody: np.ndarray | None) -> np.ndarray:
        rows = np.full((5, len(f0)), np.nan)
        rows[0] = _semitones(voiced_only(f0))
        if melody is not None:
            rows[1] = _semitones(voiced_only(melody))
        rows[2:] = [[self.speed], [self.strength], [self.vibrato]]
        return self._snapped(rows)

    def flush(self) -> np.ndarray:
        return self._snapped(np.full((5, self._ahead), np.nan))

    def _snapped(self, rows: np.ndarray) -> np.ndarray:
        tape = self._tape
        tape.append(rows)
        start, stop = self._sent, max(tape.stop - self._ahead, 0)
        notes = self._notes[:0] if self._follows else self._notes
        first, last = start - tape.origin, stop - tape.origin
        pitch, melody = tape.data[:2]
        pulls, goals = snap(pitch, melody, first, last, self._ahead, notes, self._rate, tape.data[2:], self._state)
        tuned = tape.read(start, stop)[0] + pulls
        self._sent = stop
        tape.forget(stop - self._past)
        nearest = np.searchsorted((self._notes[1:] + self._notes[:-1]) / 2, goals)
        steps = self._notes.take(nearest + np.array(self.degrees)[:, None], mode="clip") - self._notes[nearest]
        target = 440 * np.exp2((tuned + steps - 69) / 12)
        return target if len(self.degrees) > 1 else target[0]


def _semitones(hertz: Any) -> np.ndarray:
    return 69 + 12 * np.log2(hertz / 440)


def note_numbers(text: str, tuning: float = 440.0) -> np.ndarray:
    """The MIDI numbers at A440, in order, of a key or a list of notes."""
    sharp = _semitones(tuning) - 69
    if text.strip().lower() == "chromatic":
        return np.ravel(np.arange(12) + _OCTAVES) + sharp
    if key := _KEY.fullmatch(text.strip()):
        return np.ravel(librosa.note_to_midi(key[1].lower()) % 12 + _MODES[key[2][:3].lower()] + _OCTAVES) + sharp
    numbers = []
    for word in text.replace(",", " ").split() or [text]:
        if re.fullmatch(_PITCH_CLASS, word):
            numbers.append(np.ravel(librosa.note_to_midi(word) % 12 + _OCTAVES) + sharp)
            continue
        try:
            hertz = voiced_only(as_hertz("notes", [word]))
        except ParameterError:
            hertz = np.array([np.nan])
        if np.isnan(hertz[0]):
            raise ParameterError(
                f'{text!r:.80} is neither a key such as "A:min", "F#:maj" or "D:dorian", nor "chromatic", '
                'nor notes such as "C Eb G" or "A3 330"'
            )
        numbers.append(_semitones(hertz) + sharp * word[0].isalpha())
    return np.unique(np.concatenate(numbers))
