"""What all functions share: checks of the input, and the frames and results of ``librosa.pyin``."""

import contextlib
import functools
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.processors import count_processors
from ..errors import ParameterError
from ..graph import Chain, Node, Parameter
from ..graph.samples import as_array, find_damage, to_float32
from ..graph.spec import exact_rate

Filling = float | Literal["interpolate"] | None
PitchResult = tuple[np.ndarray, np.ndarray, np.ndarray]


def checked(name: str, value: Any, **declaration: Any) -> Any:
    """Check a function's argument as a node's parameter is checked."""
    return _declared(name, **declaration).check(value)


@functools.lru_cache(maxsize=256, typed=True)
def _declared(name: str, **declaration: Any) -> Parameter[Any]:
    parameter: Parameter[Any] = Parameter(**declaration)
    parameter.name = name
    return parameter


def as_audio(y: ArrayLike, sr: float) -> np.ndarray:
    """A whole recording as float32, or an error that says what is wrong with it and where."""
    audio = to_float32(as_array(y, whole=True))
    if damage := find_damage(audio, 0, exact_rate(sr)):
        raise ParameterError(f"the audio is not finite everywhere: {damage}")
    return audio


def resolve_hop(frame_length: int, hop_length: int | None) -> int:
    """``hop_length``, which is a quarter of ``frame_length`` by default, as in librosa."""
    frame_length = checked("frame_length", frame_length, default=2048, min=1, max=2**24, unit="samples")
    hop_length = max(1, frame_length // 4) if hop_length is None else hop_length
    return checked("hop_length", hop_length, default=512, min=1, max=2**24, unit="samples")


def run_pitch(
    chain: Node | Chain,
    y: ArrayLike,
    *,
    sr: float,
    frame_length: int,
    hop_length: int,
    center: bool,
    fill_na: Filling,
    workers: int = 1,
    block_size: int | None = None,
) -> PitchResult:
    """Run a chain that ends in a pitch node, and return what ``librosa.pyin`` would.

    With ``center=False`` frame ``k`` describes the middle of the ``k``-th whole frame of ``frame_length``.
    Channels are spread over ``workers`` threads, or over one for each processor if that is -1.
    """
    threads = _count_threads(workers)
    audio = as_audio(y, sr)
    length = audio.shape[-1]
    if isinstance(fill_na, np.ndarray) and fill_na.ndim == 0:
        fill_na = fill_na.item()
    interpolates = isinstance(fill_na, str) and fill_na == "interpolate"
    if fill_na is not None and not interpolates and not isinstance(fill_na, (int, float, np.number)):
        raise ParameterError(f'fill_na must be a number, such as np.nan or 0, "interpolate" or None, not {fill_na!r}')
    # librosa pads half a frame, rounded down, on each side; so an odd frame_length lacks one sample at the end.
    first, count = 0, 1 + (length - int(frame_length) % 2) // hop_length
    if not center:
        if length < frame_length:
            raise ParameterError(
                f"with center=False the audio ({length} samples) must fill one frame; "
                f"use center=True or frame_length={length}"
            )
        # Leading silence moves the frames' middles onto the nodes' grid.
        middle, count = int(frame_length) // 2, 1 + (length - int(frame_length)) // hop_length
        first = -(-middle // hop_length)
        audio = np.pad(audio, [(0, 0)] * (audio.ndim - 1) + [(first * hop_length - middle, 0)])
    ports = "f0_guess", "voiced", "voiced_prob"
    f0, probability = np.empty((2, *audio.shape[:-1], count))
    voiced = np.empty(f0.shape, bool)

    def track_channel(channel: tuple[int, ...]) -> None:
        frames = chain[ports](audio[channel], sr, block_size=block_size)
        for result, port in zip((f0, voiced, probability), ports, strict=True):
            result[channel] = frames[port][first : first + count]

    channels = list(np.ndindex(audio.shape[:-1]))
    if min(threads, len(channels)) > 1:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(track_channel, channels))
    else:
        for channel in channels:
            track_channel(channel)
    if interpolates:
        for channel in channels:
            _fill_gaps(f0[channel], voiced[channel])
    elif fill_na is not None:
        f0[~voiced] = fill_na
    return f0, voiced, probability


def _fill_gaps(f0: np.ndarray, voiced: np.ndarray) -> None:
    """Straight in cents, and level at both ends. With no voiced frame the guess stays, so the curve is finite."""
    if voiced.any():
        f0[~voiced] = np.exp(np.interp(np.flatnonzero(~voiced), np.flatnonzero(voiced), np.log(f0[voiced])))


def _count_threads(workers: int) -> int:
    with contextlib.suppress(ParameterError):
        count = checked("workers", workers, type=int, min=-1)
        if count > 0:
            return count
        if count == -1:
            return count_processors()
    raise ParameterError(f"workers must be a whole number of at least 1, or -1 for every processor, not {workers!r}")
