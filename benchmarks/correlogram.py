"""The fast correlogram against the direct way, and the speed of the nonlinear model and of pitch.

python benchmarks/correlogram.py [CORPUS]
"""

import argparse
from pathlib import Path

import common
import numpy as np
import scipy.fft
import scipy.signal
from numpy.lib.stride_tricks import sliding_window_view

import pitchnodes as pn
from pitchnodes.dsp.correlogram.cochlea import lyon_sections

SR, FRAME, HOP, LAGS, SECONDS = 16000, 1024, 256, 321, 10
SECTIONS = lyon_sections(SR, **pn.LyonCochlea().settings)


def direct(y: np.ndarray, *, picture: bool) -> np.ndarray:
    """Filter in time, one stage after another; then transform each band there and back, in float32."""
    taper = scipy.signal.get_window("hann", FRAME)
    taper = (taper / np.linalg.norm(taper)).astype(np.float32)
    size = scipy.fft.next_fast_len(FRAME + LAGS - 1, real=True)
    count = 1 + len(y) // HOP
    out = np.zeros((SECTIONS.taps.sum() if picture else 1, count, LAGS), np.float32)
    padded = np.zeros((count, size), np.float32)
    # Filtering in double precision is as quick, and keeps denormal numbers out of the comparison.
    signal = scipy.signal.sosfilt(SECTIONS.sos[~SECTIONS.taps], y)
    for band, stage in enumerate(SECTIONS.sos[SECTIONS.taps]):
        signal = scipy.signal.lfilter(stage[:3], stage[3:], signal)
        frames = sliding_window_view(np.pad(signal.astype(np.float32), FRAME // 2), FRAME)[::HOP]
        np.multiply(frames, taper, out=padded[:, :FRAME])
        spectra = scipy.fft.rfft(padded)
        spectra *= spectra.conj()
        lags = scipy.fft.irfft(spectra, size, overwrite_x=True)[:, :LAGS]
        if picture:
            np.divide(lags, np.maximum(lags[:, :1], 1e-30) ** 0.75, out=out[band])
        else:
            out[0] += lags
    return out.swapaxes(1, 2) if picture else out[0].T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", nargs="?", type=Path, help="a folder that holds speech/*.flac")
    parser.add_argument("--seconds", type=float, default=SECONDS)
    arguments = parser.parse_args()
    y = common.speech(arguments.corpus, arguments.seconds, SR)
    node = pn.CorrelogramNode(frame_length=FRAME, hop_length=HOP)
    nonlinear = pn.Filterbank(pn.LyonCochlea()) >> pn.LyonGainControl() >> node["summary", "picture"]
    jobs = {
        "direct picture": lambda: direct(y, picture=True),
        "fast picture": lambda: pn.correlogram(y, sr=SR, frame_length=FRAME, hop_length=HOP),
        "direct summary": lambda: direct(y, picture=False),
        "fast summary": lambda: node(y, SR)["summary"],
        "nonlinear picture and summary": lambda: nonlinear(y, SR, block_size=4096),
        "pitch": lambda: pn.correlogram_pitch(y, fmin=55, fmax=500, sr=SR, hop_length=160),
        "pitch by argmax": lambda: pn.correlogram_pitch(
            y, fmin=55, fmax=500, sr=SR, frame_length=FRAME, hop_length=160, estimator="argmax"
        ),
    }
    times = common.best_times(jobs, repeats=3)
    for name, seconds in times.items():
        print(f"{name:30} {arguments.seconds / seconds:8.0f} times real time")
    for part in ("picture", "summary"):
        slow, fast = (np.ravel(jobs[f"{way} {part}"]()).astype(float) for way in ("direct", "fast"))
        likeness = slow @ fast / np.linalg.norm(slow) / np.linalg.norm(fast)
        ratio = times[f"direct {part}"] / times[f"fast {part}"]
        print(f"{part}: {ratio:.1f} times as fast as the direct way; correlation with it {likeness:.4f}")


if __name__ == "__main__":
    main()
