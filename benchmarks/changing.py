"""The scores and speeds of docs/changing.md.

    python benchmarks/changing.py shift FOLDER... --methods ours live praat
    python benchmarks/changing.py stretch FOLDER...
    python benchmarks/changing.py flatten FOLDER...
    python benchmarks/changing.py harmony FOLDER...

It takes every recording in the folders, each of one voice; FOLDER::10 takes every tenth. The scores need
praat-parselmouth, pyworld, pesq and speechmos, and the peers pedalboard and python-stretch.
"""

import argparse
import time
from pathlib import Path

import common  # noqa: F401  (one thread)

# isort: split
import librosa
import numpy as np
import soundfile
import soxr

import pitchnodes as pn

SR = 16000  # of all scores
CHANGES = {"shift": [(3, 1), (-7, 1), (7, 1), (-3, 1)], "stretch": [(0, 0.6), (0, 1.4)]}  # semitones and rate, in turn


def ours(y, sr, steps, rate, **options):
    return pn.pitch_shift(y, sr=sr, n_steps=steps, **options) if steps else pn.time_stretch(y, rate=rate, sr=sr)


def live(y, sr, steps, rate):
    return ours(y, sr, steps, rate, lookahead=0.03)


def praat(y, sr, steps, rate):
    from parselmouth import Sound
    from parselmouth.praat import call

    manipulation, kind = (
        call(Sound(y.astype(float), sr), "To Manipulation", 0.01, 55, 1400),
        "pitch" if steps else "duration",
    )
    tier = call(manipulation, f"Extract {kind} tier")
    call(tier, *(("Multiply frequencies", 0, 1e4, 2 ** (steps / 12)) if steps else ("Add point", 0, 1 / rate)))
    call([tier, manipulation], f"Replace {kind} tier")
    return call(manipulation, "Get resynthesis (overlap-add)").values[0]


def world(y, sr, steps, rate):
    import pyworld

    y, size = y.astype(float), pyworld.get_cheaptrick_fft_size(sr, 55)
    f0, times = pyworld.harvest(y, sr, 55, 1400)
    spectra = (analyse(y, f0, times, sr, fft_size=size) for analyse in (pyworld.cheaptrick, pyworld.d4c))
    return pyworld.synthesize(f0 * 2 ** (steps / 12), *spectra, sr, 5 / rate)


def rubber_band(y, sr, steps, rate):
    import pedalboard

    return pedalboard.time_stretch(np.float32([y]), sr, rate, steps, high_quality=True, preserve_formants=True)[0]


def signalsmith(y, sr, steps, rate):
    from python_stretch import Signalsmith

    stretcher = Signalsmith.Stretch()
    stretcher.preset(1, sr)
    stretcher.setTransposeSemitones(steps)
    stretcher.timeFactor = rate
    return stretcher.process(np.float32([y]))[0]


def vocoder(y, sr, steps, rate):
    return librosa.effects.pitch_shift(y, sr=sr, n_steps=steps) if steps else librosa.effects.time_stretch(y, rate=rate)


METHODS = {method.__name__: method for method in (ours, live, praat, world, rubber_band, signalsmith, vocoder)}


def half_scale(y):
    return np.float32(y / np.abs(y).max() / 2)


def narrow(y, sr):
    return soxr.resample(np.asarray(y, float), sr, SR)


def frame_times(y):
    return np.arange(0.05, len(y) / SR - 0.05, 0.01)


def praat_pitch(y, times):
    from parselmouth import Sound

    pitch = Sound(y, SR).to_pitch_ac(0.005, 45, pitch_ceiling=1600)
    hz = pitch.selected_array["frequency"]
    return np.interp(times, pitch.xs(), np.where(hz > 0, hz, np.nan), np.nan, np.nan)


def share_in_tune(found, wanted, voiced):
    return np.mean(np.abs(1200 * np.log2(found / wanted))[voiced] < 20)


def band_levels(y, f0, times):
    import pyworld

    power = pyworld.cheaptrick(y, np.nan_to_num(f0), times, SR, f0_floor=45)
    bank = librosa.filters.mel(sr=SR, n_fft=2 * (power.shape[1] - 1), n_mels=24, fmin=400, fmax=7000)
    return 10 * np.log10(power @ bank.T + 1e-12)


def scores(y, changed, undone, steps, rate):
    import pesq
    from speechmos import dnsmos

    times = frame_times(y)
    old, new = praat_pitch(y, times), praat_pitch(changed, times / rate)
    wanted, voiced = old * 2 ** (steps / 12), np.isfinite(old)
    moved = (band_levels(changed, np.where(np.isnan(new), wanted, new), times / rate) - band_levels(y, old, times))[
        voiced
    ]
    before, after = (dnsmos.run(half_scale(each), SR)["p808_mos"] for each in (y, changed))
    timbre = np.sqrt(np.mean((moved - np.median(moved)) ** 2, axis=1)).mean()
    return share_in_tune(new, wanted, voiced), timbre, pesq.pesq(SR, y, undone, "wb"), before - after


def compare(task, name, clips):
    method, rows, seconds = METHODS[name], [], 0.0
    method(*clips[0], *CHANGES[task][0])  # loads the kernels
    for index, (y, sr) in enumerate(clips):
        steps, rate = CHANGES[task][index % len(CHANGES[task])]
        began = time.process_time()
        changed = method(y, sr, steps, rate)
        seconds += time.process_time() - began
        changed = librosa.util.fix_length(changed, size=round(len(y) / rate))
        undone = librosa.util.fix_length(method(changed, sr, -steps, 1 / rate), size=len(y))
        rows.append(scores(*(narrow(each, sr) for each in (y, changed, undone)), steps, rate))
    speed = sum(len(y) / sr for y, sr in clips) / seconds
    print(
        "{}: pitch {:.3f}, timbre {:.2f} dB, there and back {:.2f}, opinion lost {:.2f}".format(name, *np.mean(rows, 0))
    )
    print(f"  {speed:.0f} times real time", flush=True)


def flatten(clips):
    shares = []
    for y, sr in clips:
        times = frame_times(narrow(y, sr))
        old = praat_pitch(narrow(y, sr), times)
        new = praat_pitch(narrow(pn.retune(y, sr=sr, target=np.nanmedian(old)), sr), times)
        shares.append(share_in_tune(new, np.nanmedian(old), np.isfinite(old)))
    print(f"flattened to the median: {np.mean(shares):.3f} of the voiced frames are within 20 cents")


def harmony(clips):
    y = np.concatenate([soxr.resample(y, sr, 48000) for y, sr in clips])[: 20 * 48000]
    for block_size in (128, 256, 512):
        sound, shifter = pn.Input(), pn.PitchShifter()
        triads = sound >> pn.PitchTracker(lookahead=0)["f0"] >> pn.Snap("A:min", degrees=(0, 2, 4))
        stream = pn.Graph(sound >> shifter >> pn.Sink(), triads >> shifter["target"]).stream(sr=48000)
        stream.push(y[:48000])
        began = time.process_time()
        for start in range(0, len(y), block_size):
            stream.push(y[start : start + block_size])
        print(f"three voices in blocks of {block_size}: {(time.process_time() - began) * 48000 / len(y):.1%} of a core")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("task", choices=[*CHANGES, "flatten", "harmony"])
    parser.add_argument("folders", nargs="+")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["ours", "praat"])
    arguments, clips = parser.parse_args(), []
    for folder, _, step in (name.partition("::") for name in arguments.folders):
        paths = sorted(path for path in Path(folder).iterdir() if path.suffix in (".flac", ".wav"))
        clips += [(half_scale(y), sr) for y, sr in map(soundfile.read, paths[:: int(step or 1)])]
    if arguments.task in CHANGES:
        for name in arguments.methods:
            compare(arguments.task, name, clips)
    else:
        {"flatten": flatten, "harmony": harmony}[arguments.task](clips)


if __name__ == "__main__":
    main()
