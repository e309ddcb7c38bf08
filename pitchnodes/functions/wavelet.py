"""The wavelet analysis of whole recordings."""

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.wavelet.picking import DEFAULT_THRESHOLD
from ..nodes.candidates import WaveletCandidates
from ..nodes.spectrum import InterferenceFreeSpectrum
from ..nodes.wavelet_pitch import WaveletPitch
from .common import Filling, PitchResult, as_audio, resolve_hop, run_pitch
from .steered import steered


def wavelet_candidates(
    y: ArrayLike,
    *,
    sr: float = 22050,
    fmin: float | str = 55.0,
    fmax: float | str = 1200.0,
    hop_length: int = 512,
    bins_per_octave: int = 12,
    n_candidates: int = 4,
    envelope: str = "six-term",
    stretch: float = 1.05,
    equal_duration: bool = True,
    integration: float = 0.04,
    min_periods: float = 1.0,
    downsample: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """Candidates for the fundamental frequency, each with its signal-to-noise ratio.

    Parameters
    ----------
    y : np.ndarray [shape=(..., n)]
        The sound. Leading axes are independent channels.
    sr : number
        Its sample rate.
    fmin, fmax : number or note name
        The range to search, in Hz.
    hop_length : int
        Samples between frames, down to 1. Frame ``k`` describes sample ``k * hop_length``.
    bins_per_octave : int
        Wavelets in each octave.
    n_candidates : int
        Candidates kept in each frame.
    envelope : {"six-term", "hann", "hamming", "blackman", "nuttall", "kaiser", "dpss"}
        The wavelets' envelope. Its side lobes limit the SNR that can be measured.
    stretch : number
        Lengthens the wavelets.
    equal_duration : bool
        Scale the envelope to the duration of the six-term one.
    integration : number
        Seconds over which frequency and SNR are averaged.
    min_periods : number
        Low bands average over at least this many periods.
    downsample : bool
        Run each octave at a lower rate. Much faster, with more look-ahead.

    Returns
    -------
    f0 : np.ndarray [shape=(..., n_candidates, 1 + n // hop_length)]
        Frequencies in Hz, best first, and NaN where there are fewer.
    snr_db : np.ndarray [same shape]
        The SNR of a pulse train in white noise that would be as steady as the candidate.

    References
    ----------
    Kawahara, Sakakibara, Morise and Ishimoto (2019). Faster than real-time and audio sampling rate
    extraction of fo candidates using analytic signals with PSWF and cosine series envelope functions.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y = pn.signals.add_noise(pn.signals.pulse_train(200, sr=16000), snr_db=40)
    >>> f0, snr_db = wavelet_candidates(y, sr=16000, hop_length=160)
    >>> f0.shape, round(np.median(f0[0])), round(np.median(snr_db[0]) / 5) * 5
    ((4, 101), 200, 40)
    """
    node = WaveletCandidates(
        fmin=fmin,
        fmax=fmax,
        hop_length=hop_length,
        bins_per_octave=bins_per_octave,
        n_candidates=n_candidates,
        envelope=envelope,
        stretch=stretch,
        equal_duration=equal_duration,
        integration=integration,
        min_periods=min_periods,
        downsample=downsample,
    )
    frames = node["candidates", "snr_db"](as_audio(y, sr), sr)
    return frames["candidates"], frames["snr_db"]


def wavelet_pitch(
    y: ArrayLike,
    *,
    fmin: float | str,
    fmax: float | str,
    sr: float = 22050,
    frame_length: int = 2048,
    hop_length: int | None = None,
    fill_na: Filling = np.nan,
    center: bool = True,
    threshold: float = DEFAULT_THRESHOLD,
    integration: float = 0.04,
) -> PitchResult:
    """Pitch from the wavelet candidates, in the shape of ``librosa.pyin``.

    It measures the first harmonic, so that must be in the sound: telephone speech will not do.

    Parameters
    ----------
    y : np.ndarray [shape=(..., n)]
        The sound. Leading axes are independent channels.
    fmin, fmax : number or note name
        The range to search, in Hz.
    sr : number
        The sample rate.
    frame_length : int
        Only places the frames, as in librosa. Each wavelet is as long as its frequency needs.
    hop_length : int or None
        Samples between frames; ``frame_length // 4`` by default.
    fill_na : float, "interpolate" or None
        The f0 of unvoiced frames. None gives the best guess. "interpolate" joins the voiced ones in cents.
    center : bool
        If true, frame ``k`` describes sample ``k * hop_length``; otherwise ``frame_length // 2`` later.
    threshold : number
        A stretch is voiced while its probability stays above this.
    integration : number
        Seconds over which the frequency is averaged, or five periods if they are longer.

    Returns
    -------
    f0, voiced_flag, voiced_prob : np.ndarray [shape=(..., frames)]
        The pitch in Hz, whether each frame is voiced, and the probability of that from the frame alone.

    See Also
    --------
    WaveletPitch : the same as a node
    wavelet_candidates

    Examples
    --------
    >>> y = np.cos(2 * np.pi * 220 * np.arange(22050) / 22050)
    >>> f0, voiced_flag, voiced_prob = wavelet_pitch(y, fmin=65, fmax=1000)
    >>> round(float(np.nanmedian(f0)), 1)
    220.0
    """
    hop = resolve_hop(frame_length, hop_length)
    node = WaveletPitch(
        fmin=fmin, fmax=fmax, hop_length=hop, threshold=threshold, integration=integration, name="wavelet_pitch"
    )
    return run_pitch(node, y, sr=sr, frame_length=frame_length, hop_length=hop, center=center, fill_na=fill_na)


def interference_free_spectrum(
    y: ArrayLike,
    *,
    sr: float = 22050,
    f0: ArrayLike | None = None,
    hop_length: int = 512,
    n_fft: int = 2048,
    fmin: float | str = 55.0,
    fmax: float | str = 1200.0,
    default_f0: float | str = 160.0,
    order: int = 2,
) -> np.ndarray:
    """The power spectrogram of a periodic sound, without its ripple in time and between harmonics.

    Parameters
    ----------
    y : np.ndarray [shape=(..., n)]
        The sound. Leading axes are independent channels.
    sr : number
        Its sample rate.
    f0 : number, note name, array shaped (..., frames) or (..., voices, frames), or None
        The pitch, NaN where unvoiced. By default it is found by `wavelet_pitch`. Each voice gets its own spectrogram.
    hop_length : int
        Samples between frames.
    n_fft : int
        Sets the frequencies, which are ``librosa.fft_frequencies(sr=sr, n_fft=n_fft)``, and not the window.
    fmin, fmax : number or note name
        The range in which the pitch is searched. A given `f0` below `fmin` counts as `fmin`.
    default_f0 : number
        Stands in for the pitch of unvoiced frames.
    order : {1, 2, 3}
        The window is ``order + 1`` periods long. A longer one has lower side lobes.

    Returns
    -------
    power : np.ndarray [shape=(..., 1 + n_fft // 2, 1 + n // hop_length)]
        Scaled so that white noise reads its variance.

    References
    ----------
    Kawahara, Sakakibara, Morise and Ishimoto (2019), section 5, who take it from Kawahara, Morise and Hua (2018).

    Examples
    --------
    >>> pulses = np.where(np.arange(16000) % 100, 0.0, 1.0)
    >>> power = interference_free_spectrum(pulses, sr=16000, hop_length=170)
    >>> power.shape, bool(np.ptp(10 * np.log10(power[:, 10:-10])) < 0.1)
    ((1025, 95), True)
    """
    audio = as_audio(y, sr)
    node = InterferenceFreeSpectrum(hop_length=hop_length, n_fft=n_fft, fmin=fmin, default_f0=default_f0, order=order)
    if f0 is None:
        f0 = wavelet_pitch(audio, fmin=fmin, fmax=fmax, sr=sr, hop_length=hop_length)[0]
    return steered(node, f0, audio, sr=sr, hop_length=hop_length, step=node.hop_length)(audio, sr)["power"]
