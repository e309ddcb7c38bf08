"""The correlogram and its pitch, for whole recordings."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError
from ..graph import Chain, Node
from ..graph.hertz import as_hertz
from ..graph.spec import exact_rate
from ..nodes.cochlea import LyonCochlea
from ..nodes.correlogram import CorrelogramNode, whole_lags
from ..nodes.correlogram_pitch import CorrelogramPitch, SummaryPitch
from ..nodes.filterbank import FilterbankDesign
from ..running import results
from .common import Filling, PitchResult, as_audio, resolve_hop, run_pitch
from .memory import allocate

LYON = LyonCochlea()
PICTURE_BLOCK_VALUES = 1 << 19  # a block of the picture stays in the cache until it is copied


def correlogram(
    y: ArrayLike,
    *,
    sr: float = 22050,
    frame_length: int | None = None,
    hop_length: int = 256,
    max_lag: float = 0.02,
    cochlea: FilterbankDesign | None = LYON,
    taper: str = "hann",
    rescale: float = 0.75,
) -> np.ndarray:
    """The linear correlogram: the autocorrelation of each band of a cochlea, frame by frame.

    Parameters
    ----------
    y : array, shape (..., n)
        The sound. Leading axes are independent channels.
    sr : number
        Its sample rate.
    frame_length : int or None
        Samples in the taper. None is 64 ms.
    hop_length : int
        Frame ``k`` is centred on sample ``k * hop_length``.
    max_lag : float
        The longest lag in seconds. Lags stop before ``frame_length``.
    cochlea : FilterbankDesign or None
        The bands, which lie at ``cochlea.frequencies(sr)``. None is one band with no filter.
    taper : {"hann", "hamming", "blackman", "boxcar"}
    rescale : float
        Each band is divided by its value at lag 0 to this power. 0 gives the autocovariance.

    Returns
    -------
    picture : float32 array, shape (..., bands, lags, 1 + n // hop_length)
        Lag ``i`` is ``i`` samples.

    Raises
    ------
    ParameterError
        At once, if the picture cannot fit in memory. `CorrelogramNode` streams it.

    References
    ----------
    Thumfart (1995). Discrete evolutionary spectra and their application to a theory of pitch perception.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> pn.correlogram(pn.signals.schouten_tone(2000, sr=16000), sr=16000).shape
    (86, 321, 63)
    """
    node = CorrelogramNode(
        frame_length=frame_length,
        hop_length=hop_length,
        max_lag=max_lag,
        cochlea=cochlea,
        taper=taper,
        rescale=rescale,
        name="correlogram",
    )
    audio, hop, chain = as_audio(y, sr), node.hop_length, node["picture"]
    frame_shape = chain.stream(sr=sr).specs["picture"].shape
    picture = allocate(
        (*audio.shape[:-1], 1 + audio.shape[-1] // hop, *frame_shape),
        "the picture",
        "Use a longer hop_length or a shorter max_lag, or stream it: make "
        f'stream = pn.CorrelogramNode()["picture"].stream(sr={float(sr):g}) and call stream.push(block).',
    )
    block_size = hop * max(1, PICTURE_BLOCK_VALUES // math.prod(frame_shape))
    for channel in np.ndindex(audio.shape[:-1]):
        for block in results(chain, audio[channel], sr, block_size):
            frames, start = np.moveaxis(block["picture"], -1, 0), block.starts["picture"]
            picture[channel][start : start + len(frames)] = frames
    return np.moveaxis(picture, -3, -1)


def theoretical_correlogram(
    frequencies: ArrayLike,
    amplitudes: ArrayLike = 1.0,
    *,
    sr: float = 22050,
    max_lag: float = 0.02,
    cochlea: FilterbankDesign | None = LYON,
    rescale: float = 0.75,
) -> np.ndarray:
    """What `correlogram` approaches, as its taper grows, for a sum of sinusoids.

    With ``rescale=0`` it is Thumfart's definition 3. The other options are those of `correlogram`.

    Parameters
    ----------
    frequencies : array, shape (lines,) or (lines, frames)
        Hz or note names, all different, between 0 and ``sr / 2``.
    amplitudes : number or array
        The peak amplitude of each sinusoid: one for all, one for each line, or shaped as ``frequencies``.

    Returns
    -------
    picture : float32 array, shape (bands, lags) or (bands, lags, frames)

    Examples
    --------
    >>> theoretical_correlogram([2000], [2], sr=8000, max_lag=0.0003, cochlea=None, rescale=0).round()
    array([[ 2.,  0., -2.]], dtype=float32)
    """
    node = CorrelogramNode(max_lag=max_lag, cochlea=cochlea, rescale=rescale, name="theoretical_correlogram")
    sr = float(exact_rate(sr))
    lines, sizes = np.atleast_1d(as_hertz("frequencies", frequencies)), np.abs(amplitudes)
    if lines.ndim > 2 or not lines.size or not np.all((lines > 0) & (lines < sr / 2)):
        raise ParameterError(f"frequencies must be shaped (lines,) or (lines, frames), within 0 to {sr / 2:g} Hz")
    if sizes.shape not in ((), lines.shape[:1], lines.shape) or not np.isfinite(sizes).all():
        raise ParameterError(f"amplitudes must be finite, and one number or shaped {lines.shape}")
    hertz = lines.reshape(len(lines), -1).T
    gains = np.ones((1, *hertz.shape)) if cochlea is None else cochlea.power_response(hertz.ravel(), sr)
    powers = gains.reshape(-1, *hertz.shape) * sizes.T.astype(float) ** 2 / 2
    lags = np.arange(whole_lags(node.max_lag, sr) + 1) / sr
    picture = allocate((len(hertz), len(powers), len(lags)), "the picture", "Ask for fewer frames at once.")
    for frame, row in enumerate(hertz):
        values = powers[:, frame] @ np.cos(2 * np.pi * np.outer(row, lags))
        picture[frame] = values / np.where(values[:, :1] > 0, values[:, :1], 1) ** node.rescale
    return np.moveaxis(picture, 0, -1) if lines.ndim == 2 else picture[0]


def correlogram_pitch(
    y: ArrayLike,
    *,
    fmin: float | str,
    fmax: float | str,
    sr: float = 22050,
    frame_length: int = 2048,
    hop_length: int | None = None,
    estimator: str = "viterbi",
    cochlea: FilterbankDesign | None = LYON,
    fill_na: Filling = np.nan,
    center: bool = True,
) -> PitchResult:
    """Pitch from the summary correlogram, with the arguments and results of ``librosa.pyin``.

    Parameters
    ----------
    y : array, shape (..., n)
        The sound. Leading axes are independent channels.
    fmin, fmax : number or note name
        The range to search, in Hz.
    sr : number
        The sample rate.
    frame_length : int
        The taper of "argmax". "viterbi" sets its own tapers, and uses this only to place the frames.
    hop_length : int or None
        Samples between frames. None is ``frame_length // 4``.
    estimator : {"viterbi", "argmax"}
        "viterbi" follows a continuous path through the interpolated peaks of a compressed, taper-corrected
        summary. "argmax" is Thumfart's estimator, on the whole-sample lags from ``sr / fmax`` to ``sr / fmin``.
    cochlea : FilterbankDesign or None
        The bands. With "argmax", None gives the paper's second estimator: the plain autocovariance.
    fill_na : float, "interpolate" or None
        The ``f0`` of unvoiced frames. None keeps the best guess. "interpolate" joins the voiced ones in cents.
    center : bool
        Frame ``k`` is centred on sample ``k * hop_length`` if true, and starts there if false.

    Returns
    -------
    f0 : array, shape (..., frames)
        Hz.
    voiced_flag : bool array, shape (..., frames)
    voiced_prob : array, shape (..., frames)
        From 0 to 1, on the evidence of that frame alone.

    See Also
    --------
    CorrelogramPitch : "viterbi" as a node
    SummaryPitch : after a `CorrelogramNode`, "argmax" as nodes

    References
    ----------
    Thumfart (1995). Discrete evolutionary spectra and their application to a theory of pitch perception.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y = pn.signals.harmonic_complex(220, sr=16000)
    >>> f0, voiced_flag, voiced_prob = pn.correlogram_pitch(y, fmin=65, fmax=1000, sr=16000)
    >>> round(float(np.nanmedian(f0)))
    220
    """
    hop = resolve_hop(frame_length, hop_length)
    picker = SummaryPitch(fmin=fmin, fmax=fmax, estimator=estimator, name="correlogram_pitch")
    chain: Node | Chain = CorrelogramPitch(fmin=fmin, fmax=fmax, hop_length=hop, cochlea=cochlea, name=picker.name)
    if estimator == "argmax":
        sr = float(exact_rate(sr))
        if whole_lags(1 / picker.fmin, sr) >= frame_length:
            raise ParameterError(
                f"frame_length={frame_length} is shorter than a period of fmin={picker.fmin:g} at sr={sr:g}; "
                f"use frame_length={2 ** math.ceil(math.log2(3 * sr / picker.fmin))}"
            )
        max_lag = 1 / picker.fmin + 1 / sr
        chain = CorrelogramNode(frame_length=frame_length, hop_length=hop, max_lag=max_lag, cochlea=cochlea) >> picker
    return run_pitch(chain, y, sr=sr, frame_length=frame_length, hop_length=hop, center=center, fill_na=fill_na)
