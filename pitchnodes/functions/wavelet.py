"""The wavelet analysis of whole recordings."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.wavelet.picking import DEFAULT_THRESHOLD
from ..errors import ParameterError
from ..graph import Block, Chain, Graph, Node, Sink
from ..graph.spec import exact_rate
from ..nodes.candidates import CandidatePicker, WaveletCandidates
from ..nodes.events import ExcitationEvents
from ..nodes.source import Source
from ..nodes.spectrum import InterferenceFreeSpectrum
from .common import BLOCK_SIZE, PitchResult, as_audio, checked, resolve_hop, run_chain, run_pitch


def wavelet_candidates(
    y: ArrayLike,
    *,
    sr: float = 22050,
    fmin: float = 55.0,
    fmax: float = 1200.0,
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
    fmin, fmax : number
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
    frames = run_chain(node["candidates", "snr_db"], as_audio(y, sr), sr)
    return frames["candidates"], frames["snr_db"]


def pitch_chain(
    *,
    fmin: float,
    fmax: float,
    sr: float,
    hop_length: int,
    frame_length: int = 2048,
    threshold: float = DEFAULT_THRESHOLD,
    **settings: Any,
) -> Chain:
    """The nodes that `wavelet_pitch` runs. Other `settings` go to `WaveletCandidates`."""
    settings = {"n_candidates": 6, "min_periods": 5.0} | settings
    candidates = WaveletCandidates(fmin=fmin, fmax=fmax, hop_length=hop_length, **settings)
    middle = (candidates.fmin * candidates.fmax) ** 0.5
    # A recording can afford a longer wait than a live stream, but the cost of a frame grows with it.
    delay = np.clip(250 * candidates.hop_length / float(exact_rate(sr)), 0.08, 0.25)
    return candidates >> CandidatePicker(threshold=threshold, delay=delay, first_guess=middle)


def wavelet_pitch(
    y: ArrayLike,
    *,
    fmin: float,
    fmax: float,
    sr: float = 22050,
    frame_length: int = 2048,
    hop_length: int | None = None,
    fill_na: float | None = np.nan,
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
    fmin, fmax : number
        The range to search, in Hz.
    sr : number
        The sample rate.
    frame_length : int
        Only places the frames, as in librosa. Each wavelet is as long as its frequency needs.
    hop_length : int or None
        Samples between frames; ``frame_length // 4`` by default.
    fill_na : number or None
        The f0 of unvoiced frames. None gives the best guess.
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
    wavelet_candidates

    Examples
    --------
    >>> y = np.cos(2 * np.pi * 220 * np.arange(22050) / 22050)
    >>> f0, voiced_flag, voiced_prob = wavelet_pitch(y, fmin=65, fmax=1000)
    >>> round(float(np.nanmedian(f0)), 1)
    220.0
    """
    hop = resolve_hop(frame_length, hop_length)
    chain = pitch_chain(fmin=fmin, fmax=fmax, sr=sr, hop_length=hop, threshold=threshold, integration=integration)
    return run_pitch(chain, y, sr=sr, frame_length=frame_length, hop_length=hop, center=center, fill_na=fill_na)


def _run_steered(node: Node, audio: np.ndarray, f0: ArrayLike, sr: float, hop_length: int) -> Block:
    """Run a node whose input "f0" gets one value, or one for each frame of `hop_length`."""
    hop = resolve_hop(2048, hop_length)
    shape = (*audio.shape[:-1], 1 + audio.shape[-1] // hop)
    try:
        track = np.broadcast_to(np.asarray(f0, float), shape)
    except (TypeError, ValueError):
        raise ParameterError(
            f"f0 must be a number, or shaped {shape} for hop_length={hop}; use the hop_length that made it"
        ) from None
    if np.any(track > sr / 2):
        raise ParameterError(f"f0 must be at most sr / 2 = {sr / 2:g} Hz, or NaN where there is no pitch")
    # The sources get a spare axis, so that many channels of few frames are not taken for a transposed array.
    sound = Source(audio[None], sr)
    steering = Source(np.where(track > 0, track, 0.0)[None], exact_rate(sr) / hop)  # type: ignore[arg-type]
    sink = Sink()
    Graph(sound >> node >> sink, steering >> node["f0"]).run(block_size=BLOCK_SIZE, progress=False)
    return sink.result


def excitation_events(
    y: ArrayLike,
    *,
    sr: float = 22050,
    fmin: float = 55.0,
    fmax: float = 600.0,
    threshold: float = 9.0,
    f0: ArrayLike | None = None,
    hop_length: int = 512,
    units: str = "time",
    sparse: bool = True,
) -> tuple[np.ndarray, np.ndarray] | np.ndarray:
    """The instants at which a voice is excited, such as glottal closures, whatever its polarity.

    Parameters
    ----------
    y : np.ndarray [shape=(n,), or (..., n) with sparse=False]
        The sound.
    sr : number
        Its sample rate.
    fmin, fmax : number
        The range of the voice's pitch, in Hz.
    threshold : number
        The salience in dB that an event needs where there is no pitch, as in creak or a click.
    f0 : number, np.ndarray [shape=(..., 1 + n // hop_length)] or None
        The pitch, NaN where unvoiced. By default it is the wavelet pitch, which needs the fundamental.
    hop_length : int
        Samples between the values of `f0`.
    units : {"time", "samples"}
        Give the instants in seconds, or as indices into `y`.
    sparse : bool
        If false, return one array shaped as `y`: the salience at each event, and 0 elsewhere.

    Returns
    -------
    instants : np.ndarray [shape=(events,)]
        At sample resolution.
    salience : np.ndarray [shape=(events,)]
        The dB by which the power of the inverse-filtered sound exceeds its surroundings.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y, closures = pn.signals.vowel(120, sr=16000, snr_db=30)
    >>> instants, salience = excitation_events(y, sr=16000)
    >>> bool(np.abs(instants[:50] - closures[:50]).max() < 0.0005)
    True
    """
    audio = as_audio(y, sr)
    units = checked("units", units, default="time", choices=("time", "samples"))
    if sparse and audio.ndim > 1:
        raise ParameterError("channels differ in their number of events; pass one channel, or use sparse=False")
    node = ExcitationEvents(fmin=fmin, fmax=fmax, threshold=threshold)
    result = run_chain(node, audio, sr) if f0 is None else _run_steered(node, audio, f0, sr, hop_length)
    salience = result["salience"].reshape(audio.shape)
    if not sparse:
        return salience
    samples = np.flatnonzero(salience)
    return samples if units == "samples" else samples / float(sr), salience[samples]


def interference_free_spectrum(
    y: ArrayLike,
    *,
    sr: float = 22050,
    f0: ArrayLike | None = None,
    hop_length: int = 512,
    n_fft: int = 2048,
    fmin: float = 55.0,
    fmax: float = 1200.0,
    default_f0: float = 160.0,
    order: int = 2,
) -> np.ndarray:
    """The power spectrogram of a periodic sound, without its ripple in time and between harmonics.

    Parameters
    ----------
    y : np.ndarray [shape=(..., n)]
        The sound. Leading axes are independent channels.
    sr : number
        Its sample rate.
    f0 : number, np.ndarray [shape=(..., 1 + n // hop_length)] or None
        The pitch, NaN where unvoiced. By default it is found by `wavelet_pitch`.
    hop_length : int
        Samples between frames.
    n_fft : int
        Sets the frequencies, which are ``librosa.fft_frequencies(sr=sr, n_fft=n_fft)``, and not the window.
    fmin, fmax : number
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
    return _run_steered(node, audio, f0, sr, hop_length)["power"][0]
