"""Changing a voice's pitch and duration."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError
from ..graph import Composite, Node
from ..nodes.shifter import PITCH_STEP, WIDEST, PitchShifter, shifter_pitch, tracker_wait
from ..nodes.snap import Snap
from ..nodes.stretching import FASTEST, SLOWEST, _WithPitch, stretched
from ..nodes.targets import Target, read_target
from ..running import results
from .common import as_audio, checked, resolve_hop
from .steered import _Curve, checked_pitches, steered

_STFT_ARGUMENTS = ("n_fft", "win_length", "window", "center", "dtype", "pad_mode", "out")
# Without a rate, the tracker is told one between the usual ones, and a range that holds a voice from 16 to 48 kHz.
_UNKNOWN_RATE, _UNKNOWN_RANGE = 32000, {"fmin": 36.0, "fmax": 3000.0}


def pitch_shift(
    y: ArrayLike,
    *,
    sr: float,
    n_steps: float,
    bins_per_octave: int = 12,
    res_type: str = "soxr_hq",
    scale: bool = False,
    formant_shift: float = 0.0,
    fmin: float | str = 55.0,
    fmax: float | str = 2000.0,
    f0: ArrayLike | None = None,
    hop_length: int | None = 512,
    shared: bool | None = None,
    lookahead: float | None = None,
    **kwargs: Any,
) -> np.ndarray:
    """Move the pitch of one voice or instrument, and keep its formants. It replaces ``librosa.effects.pitch_shift``.

    Parameters
    ----------
    y : array, shape (..., n)
        The sound. Tones with no single pitch, such as a chord, give an `InputWarning`.
    sr : number
        The sample rate.
    n_steps : float
        Steps up, or down if negative, by at most three octaves. 0 returns the same bits.
    bins_per_octave : int
        Steps in an octave.
    res_type, scale, **kwargs
        librosa's settings for its resampling and its STFT. They are accepted, and have no effect.
    formant_shift : float
        Semitones by which the formants move. With the pitch's own, the voice changes size, as it does in librosa.
    fmin, fmax : float
        The range in which the pitch is tracked, in Hz.
    f0 : number, note name, array shaped (..., frames), or None
        The sound's pitch, to use instead of tracking: Hz, and NaN or 0 where there is none.
    hop_length : int
        Samples between the frames of ``f0``.
    shared : bool or None
        The channels carry one voice, whose stereo image is kept. False is for a batch. None goes by their pitches.
    lookahead : float or None
        Seconds after a sample that may affect it, as in a live `PitchShifter`. None is all that helps.

    Returns
    -------
    shifted : array, shape (..., n)
        float64 if ``y`` is, and else float32.

    See Also
    --------
    PitchShifter : the node.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> higher = pitch_shift(pn.signals.harmonic_complex(220, sr=16000), sr=16000, n_steps=3)
    >>> round(pn.track(higher, sr=16000, fmin=65, fmax=1000)[0][15])
    262
    """
    _check_unused(kwargs, "pitch_shift")
    audio = as_audio(y, sr)
    step = 12 / checked("bins_per_octave", bins_per_octave, default=12, min=1)
    semitones = step * checked("n_steps", _number(n_steps), default=3.0, min=-WIDEST / step, max=WIDEST / step)
    shifter = PitchShifter(
        min(max(semitones, -WIDEST), WIDEST),
        formant_shift=formant_shift,
        fmin=fmin,
        fmax=fmax,
        shared=shared,
        lookahead=lookahead,
        name="pitch_shift",
    )
    shifter, f0 = _reaching(shifter, f0, audio, sr, hop_length)
    return _like(y, audio, _run(shifter, f0, audio, sr, hop_length))


def retune(
    y: ArrayLike,
    *,
    sr: float = 22050,
    target: Any = "chromatic",
    speed: float | None = None,
    strength: float | None = None,
    vibrato: float | None = None,
    degrees: int | tuple[int, ...] = 0,
    tuning: float | str = 440.0,
    formant_shift: float = 0.0,
    fmin: float | str = 55.0,
    fmax: float | str = 2000.0,
    f0: ArrayLike | None = None,
    hop_length: int = 512,
    shared: bool | None = None,
    lookahead: float | None = None,
) -> np.ndarray:
    """Tune one voice or instrument to a key or a melody, or give it any pitch curve.

    Parameters
    ----------
    y : array, shape (..., n)
        The sound.
    sr : number
        The sample rate.
    target
        What the voice is pulled to: a key such as "A:min", or notes such as "C Eb G", as for `Snap`; or a melody, as
        from `notes` or a MIDI file. Or what it follows exactly: one pitch; Hz shaped (..., frames), or
        (..., voices, frames) for a harmony; a pair ``(times, hz)``; or a file that `load_track` reads, such as a
        Praat PitchTier. NaN leaves the pitch as it is.
    speed, strength, vibrato : float or None
        The pull's time constant in seconds, its share of the way, and the share of vibrato and scoops left alone.
        None is `Snap`'s default. Giving one makes a curve a melody, which is not followed exactly.
    degrees : int or tuple of int
        Steps along the key, one for each voice: ``(0, 2, 4)`` sings triads.
    tuning : float
        The frequency of A4 for a key or notes.
    formant_shift, fmin, fmax, f0, shared, lookahead
        As in `pitch_shift`.
    hop_length : int
        Samples between the frames of ``target`` and of ``f0``.

    Returns
    -------
    tuned : array, shape (..., n)
        float64 if ``y`` is, and else float32.

    See Also
    --------
    Snap, PitchShifter : the nodes.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> tuned = retune(pn.signals.harmonic_complex(215, sr=16000), sr=16000, target="A:min")
    >>> round(pn.track(tuned, sr=16000, fmin=65, fmax=1000)[0][15])
    220
    """
    audio = as_audio(y, sr)
    shifter = PitchShifter(
        formant_shift=formant_shift, fmin=fmin, fmax=fmax, shared=shared, lookahead=lookahead, name="retune"
    )
    shifter, f0 = _reaching(shifter, f0, audio, sr, hop_length)
    goal = as_target(target, audio.shape, sr, resolve_hop(2048, hop_length))
    tuner = Tuner(shifter, goal, speed=speed, strength=strength, vibrato=vibrato, degrees=degrees, tuning=tuning)
    return _like(y, audio, _run(tuner, f0, audio, sr, hop_length))


def time_stretch(
    y: ArrayLike,
    *,
    rate: ArrayLike,
    sr: float | None = None,
    fmin: float | str | None = None,
    fmax: float | str | None = None,
    f0: ArrayLike | None = None,
    hop_length: int | None = 512,
    shared: bool | None = None,
    **kwargs: Any,
) -> np.ndarray:
    """Make one voice or instrument faster or slower at the same pitch. It replaces ``librosa.effects.time_stretch``.

    Parameters
    ----------
    y : array, shape (..., n)
        The sound. Tones with no single pitch, such as a chord, give an `InputWarning`.
    rate : float, or array shaped (frames,)
        The speed: 2 is twice as fast. An array has one for each frame of ``y``. 1 returns the same bits.
    sr : number or None
        The sample rate. Without it the result is a little worse, and ``fmin``, ``fmax`` and ``f0`` have no meaning.
    fmin, fmax : float or None
        The range in which the pitch is tracked; 55 to 2000 Hz by default.
    f0, shared
        As in `pitch_shift`.
    hop_length : int
        Samples between the frames of ``rate`` and of ``f0``.
    **kwargs
        librosa's settings for its STFT. They are accepted, and have no effect.

    Returns
    -------
    stretched : array, shape (..., round(n / rate))
        float64 if ``y`` is, and else float32.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> slower = time_stretch(pn.signals.harmonic_complex(220, sr=16000), rate=0.8, sr=16000)
    >>> len(slower), round(pn.track(slower, sr=16000, fmin=65, fmax=1000)[0][15])
    (20000, 220)
    """
    _check_unused(kwargs, "time_stretch")
    limits: dict[str, Any] = {name: hz for name, hz in (("fmin", fmin), ("fmax", fmax)) if hz is not None}
    if sr is None:
        if limits or f0 is not None:
            raise ParameterError("fmin, fmax and f0 are in Hz, so they need the sample rate; give sr")
        sr, limits = _UNKNOWN_RATE, _UNKNOWN_RANGE
    audio, hop = as_audio(y, sr), resolve_hop(2048, hop_length)
    rates = _checked_rates(rate, audio.shape[-1], hop)
    shifter = PitchShifter(**limits, shared=shared, lookahead=None, name="time_stretch")
    shifter, f0 = _reaching(shifter, f0, audio, sr, hop)
    if np.all(rates == 1):
        return _like(y, audio, audio.copy())
    listener = steered(_WithPitch(shifter), f0, audio, sr=sr, hop_length=hop)
    blocks = stretched(lambda: results(listener, audio, sr), shifter, sr, rates, hop)
    return np.concatenate(list(blocks), axis=-1, dtype=np.float64 if _is_double(y) else np.float32)


class Tuner(Composite):
    """A shifter with its target. One tracker serves it and the `Snap`, which gets any wait that is left."""

    def __init__(self, shifter: PitchShifter, target: Target, **pull: Any) -> None:
        given = {name: value for name, value in pull.items() if value is not None}
        self._snap = Snap(target.notes or "chromatic", **given, name=shifter.name)
        is_pulled = target.is_melody or self._snap.degrees != (0,) or given.keys() & {"speed", "strength", "vibrato"}
        self._shifter, self._target, self._snaps = shifter, target, bool(target.notes or is_pulled)
        super().__init__(name=shifter.name)

    def wire(self, audio: Any, f0: Any = None) -> Any:
        shifter, target = self._shifter.replace(), self._target
        wait = tracker_wait(shifter, audio)
        snap = self._snap.replace(lookahead=wait and (wait if f0 else wait / 2))
        chains = []
        if self._snaps:
            f0 = f0 or shifter_pitch(shifter, audio, wait and wait / 2)
            chains += [f0 >> snap["f0"], snap >> shifter["target"]]
        if f0:
            chains.append(f0 >> shifter["f0"])
        if target.curve is not None:
            step = max(1, round(PITCH_STEP * audio.spec.rate)) if audio.spec else 1
            curve = target.curve
            if audio.spec and not target.has_channels:
                curve = np.broadcast_to(curve, (*audio.spec.shape, *curve.shape))
            frames = audio >> _Curve(curve, target.hop, min(step, target.hop))
            chains.append(frames >> (snap["melody"] if self._snaps else shifter["target"]))
        return *chains, audio >> shifter["audio"]


def as_target(target: Any, shape: tuple[int, ...], sr: float, hop_length: int) -> Target:
    """Any form of `retune`'s target, for a sound of this shape."""
    if target is None:
        raise ParameterError('target must be a key such as "A:min", a pitch, a curve in Hz, or a file that holds one')
    if known := read_target(target, sr):
        return known
    try:
        return Target(curve=checked_pitches(target, shape, sr, hop_length), hop=hop_length, has_channels=len(shape) > 1)
    except ParameterError as error:
        raise ParameterError(str(error).replace("f0", "target").replace("tracked", "made")) from None


def _run(node: Node, f0: np.ndarray | None, audio: np.ndarray, sr: float, hop_length: int | None) -> np.ndarray:
    return steered(node, f0, audio, sr=sr, hop_length=resolve_hop(2048, hop_length))(audio, sr)["audio"]


def _reaching(
    shifter: PitchShifter, f0: ArrayLike | None, audio: np.ndarray, sr: float, hop_length: int | None
) -> tuple[PitchShifter, np.ndarray | None]:
    """The shifter with an `fmin` that reaches a given pitch, and that pitch with one row for each channel."""
    if f0 is None:
        return shifter, None
    pitches = checked_pitches(f0, audio.shape, sr, resolve_hop(2048, hop_length))
    if pitches.ndim > audio.ndim and pitches.shape[-2] > 1:
        raise ParameterError(f"{shifter.name} changes one voice, but f0 has {pitches.shape[-2]}; give one of its rows")
    lowest = max(np.fmin.reduce(pitches, axis=None, initial=shifter.fmin), 20)
    return shifter.replace(fmin=lowest), pitches.reshape(*audio.shape[:-1], -1)


def _checked_rates(rate: Any, length: int, hop: int) -> np.ndarray:
    if np.ndim(rate := _number(rate)) == 0:
        return np.array([checked("rate", rate, default=0.8, min=SLOWEST, max=FASTEST)])
    rates, frames = np.asarray(rate), 1 + length // hop
    if rates.ndim > 1 or rates.dtype.kind not in "fiu" or not len(rates) or abs(len(rates) - frames) > 1:
        raise ParameterError(
            f"rate must be a number, or one for each of the {frames} frames at hop_length={hop}, not {rates.shape}"
        )
    if not np.all((rates >= SLOWEST) & (rates <= FASTEST)):
        raise ParameterError(f"every rate must be from {SLOWEST:g} to {FASTEST:g}")
    return rates.astype(float)


def _number(value: Any) -> Any:
    """librosa takes an array of one value for a number."""
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def _check_unused(arguments: dict[str, Any], function: str) -> None:
    if unknown := arguments.keys() - _STFT_ARGUMENTS:
        raise TypeError(f"{function}() got an unexpected keyword argument {unknown.pop()!r}")


def _is_double(y: ArrayLike) -> bool:
    return isinstance(y, np.ndarray) and y.dtype == np.float64


def _like(y: ArrayLike, audio: np.ndarray, changed: np.ndarray) -> np.ndarray:
    """In the precision of ``y``, whose bits stay wherever its float32 form was not changed."""
    return np.where(changed == audio, y, changed) if _is_double(y) else changed
