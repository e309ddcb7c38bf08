"""The speed of the wavelet analysis, against filtering alone with SciPy.

python benchmarks/wavelet_speed.py
"""

import common  # isort: skip

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import signal

import pitchnodes as pn
from pitchnodes.dsp.wavelet.envelopes import half_span, wavelet

SR = 44100
RANGE: dict[str, Any] = {"fmin": 55, "fmax": 1000, "bins_per_octave": 12}


def sound(seconds: float) -> np.ndarray:
    return pn.signals.vowel([110, 220, 150], sr=SR, duration=seconds, snr_db=30)[0]


def scipy_filters(y: np.ndarray, dtype: type) -> Callable[[], None]:
    carriers = pn.Wavelets(**RANGE).frequencies(SR)
    filters: list[np.ndarray] = [
        wavelet("six-term", half_span("six-term", 1.05), f / SR).astype(dtype) for f in carriers
    ]
    y = y.astype(filters[0].real.dtype)

    def run() -> None:
        for taps in filters:
            signal.fftconvolve(y, taps, "same")

    return run


def stream(chain: pn.Node | pn.Chain, y: np.ndarray, block_size: int) -> None:
    running = chain.stream(sr=SR)
    for start in range(0, len(y), block_size):
        running.push(y[start : start + block_size])
    running.flush()


def four_maps(y: np.ndarray) -> None:
    source, bank = pn.Source(y, SR), pn.Filterbank(pn.Wavelets(bins_per_octave=24))
    attributes = pn.Phase(), pn.Amplitude(), pn.InstantaneousFrequency(), pn.GroupDelay()
    chains = [bank >> attribute >> pn.Sink(last=0.05) for attribute in attributes]
    pn.Graph(source >> pn.Resample(6000) >> bank, *chains).run(block_size=2048, progress=False)


def main() -> None:
    y = sound(10)
    times = common.best_times(
        {
            "wavelet_candidates": partial(pn.wavelet_candidates, y, sr=SR, hop_length=441, **RANGE),
            "fftconvolve, 51 filters, double precision": scipy_filters(y, np.complex128),
            "fftconvolve, 51 filters, single precision": scipy_filters(y, np.complex64),
        },
        repeats=3,
    )
    for name, seconds in times.items():
        print(f"{name:45}{1000 * seconds:7.0f} ms for 10 s{seconds / times['wavelet_candidates']:7.1f} x")

    y = y[: 3 * SR]
    full_rate = pn.WaveletCandidates(hop_length=1, downsample=False, **RANGE)
    jobs: dict[str, Callable[[], object]] = {
        "wavelet_pitch": partial(pn.wavelet_pitch, y, sr=SR, fmin=55, fmax=1000, hop_length=441),
        "candidates, blocks of 512": partial(stream, pn.WaveletCandidates(hop_length=441, **RANGE), y, 512),
        "candidates, hop 1": partial(pn.wavelet_candidates, y, sr=SR, hop_length=1, **RANGE),
        "candidates, hop 1, no downsampling": partial(stream, full_rate, y, 2**16),
        "the same in blocks of 512": partial(stream, full_rate, y, 512),
        "four maps of 107 bands at 6 kHz": partial(four_maps, y),
        "interference_free_spectrum": partial(pn.interference_free_spectrum, y, sr=SR, hop_length=441),
    }
    for name, seconds in common.best_times(jobs, repeats=2).items():
        print(f"{name:45}{len(y) / SR / seconds:7.1f} x real time")

    for seconds in (2, 8):
        y = sound(seconds)
        tracemalloc.start()
        stream(full_rate, y, 2**16)
        print(f"peak memory, hop 1, no downsampling, {seconds} s: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    main()
