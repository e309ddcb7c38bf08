"""Scores of notes, chords, hum, split and voice on seeded scenes. Each function gives the figures of each scene.

The end of a figure's name is its unit. One without a unit is a share.
"""

import numpy as np
from scipy import signal

import pitchnodes as pn
from pitchnodes.signals import add_noise, harmonic_complex, vowel

SR, HOP = 16000, 160


def in_room(y, seed):
    tail = np.random.default_rng(seed).standard_normal(SR // 2) * np.geomspace(1, 1e-3, SR // 2)
    return signal.fftconvolve(y, np.r_[1, 0.7 * tail / np.linalg.norm(tail)])[: len(y)]


def decibels(part, whole):
    return 10 * np.log10(np.sum(np.square(part)) / np.sum(np.square(whole)))


def hz_of(key):
    return 440 * 2 ** ((np.asarray(key) - 69) / 12)


def played(score, sung=False):
    """The sound of rows of onset, offset, MIDI key and dB. Notes are plucked, or sung with a scoop and vibrato."""
    y = np.zeros(round((max(row[1] for row in score) + 0.3) * SR))
    for seed, (onset, offset, key, level) in enumerate(score):
        t = np.arange(round((offset - onset) * SR)) / SR
        if sung:
            contour = hz_of(key + 0.3 * np.sin(2 * np.pi * 5.5 * t) - np.exp(-t / 0.03))
            note = vowel(contour, sr=SR, duration=len(t) / SR, name="aiueo"[seed % 5], seed=seed)[0]
        else:
            note = harmonic_complex(np.full(len(t), hz_of(key)), sr=SR, harmonics=1 / np.arange(1, 8), seed=seed)
            note = note * np.exp(-2 * t)
        note = note * signal.windows.tukey(len(t), 0.02 * SR / len(t))
        y[round(onset * SR) :][: len(t)] += 0.1 * 10 ** (level / 20) * note / note.std()
    return y


def melody(seed, count=16):
    rng = np.random.default_rng(seed)
    ends = 0.2 + np.cumsum(rng.uniform(0.15, 0.5, count + 1))
    keys = 57 + np.cumsum(rng.integers(-3, 4, count))
    return np.c_[ends[:-1], ends[1:] - rng.choice([0, 0, 0.06], count), keys, rng.uniform(-12, 0, count)]


def note_figures(intervals, hz, score):
    """A note is found if one begins within 50 ms and a quarter tone of it."""
    late = intervals[:, :1] - score[:, 0]
    cents = np.abs(1200 * np.log2(hz[:, None] / hz_of(score[:, 2])))
    same = (np.abs(late) < 0.05) & (cents < 50)
    return {
        "found": same.any(axis=0).mean(),
        "true": same.any(axis=1).mean(),
        "onset_ms": 1000 * np.abs(late[same]).mean(),
        "offset_ms": 1000 * np.abs(intervals[:, 1:] - score[:, 1])[same].clip(max=0.1).mean(),
        "cents": cents[same].mean(),
    }


def notes():
    song, tune = melody(1), melody(2)
    yield "sung", note_figures(*pn.notes(played(song, sung=True), sr=SR), song)
    noisy = add_noise(in_room(played(song, sung=True), seed=3), snr_db=-6, seed=4)
    yield "sung in a noisy room", note_figures(*pn.notes(noisy, sr=SR), song)
    yield "plucked, live", note_figures(*pn.notes(played(tune), sr=SR, lookahead=0.06), tune)
    # What lies over 40 dB below the last loud note is no note, however short the blocks are.
    loud = np.array([[0.2, 0.6, 60, 10], [2.0, 2.4, 62, 10], [2.6, 3.0, 67, -15]])
    y = played([*loud, [0.9, 1.3, 64, -38], [1.4, 1.8, 57, -38]])
    stream = pn.NoteSegmenter().stream(sr=SR)
    events = np.concatenate([stream.push(block)["notes"] for block in np.array_split(y, len(y) // 800)])
    yield "faint echoes, in blocks", note_figures(np.c_[events["time"], events["end"]], events["pitch"], loud)


def frame_figures(f0, score):
    times = np.arange(f0.shape[1]) * HOP / SR
    sounding = (score[:, :1] <= times) & (times < score[:, 1:2])
    cents = np.abs(1200 * np.log2(f0[:, None] / hz_of(score[:, 2:3])))  # (rows, notes, frames)
    same = (cents < 50) & sounding
    leaps = np.concatenate([np.abs(np.diff(12 * np.log2(row[np.isfinite(row)]))) for row in f0])
    return {
        "recall": same.any(axis=0).sum() / sounding.sum(),
        "precision": same.any(axis=1).sum() / np.isfinite(f0).sum(),
        "cents": cents[same].mean(),
        "row_leap_semitones": leaps[leaps > 0.7].mean(),
    }


def chords():
    def track(y, **options):
        return pn.multipitch(y, fmin=55, fmax=1400, sr=SR, hop_length=HOP, **options)[0]

    rng, shapes = np.random.default_rng(5), [(0, 7, 16), (0, 15, 19, 22), (0, 9, 17), (0, 4, 7)] * 2
    bars = zip(0.2 + 0.6 * np.arange(8), rng.integers(43, 58, 8), shapes, strict=True)
    score = np.array([[at, at + 0.55, root + key, rng.uniform(-14, -6)] for at, root, keys in bars for key in keys])
    noisy = add_noise(in_room(played(score), seed=6), snr_db=0, seed=7)
    yield "plucked", frame_figures(track(played(score)), score)
    yield "in a noisy room, live", frame_figures(track(noisy, lookahead=0.05), score)
    yield "as notes", note_figures(*pn.notes(noisy, sr=SR, max_voices=6), score)
    # After a chord the two parts take turns, and each should come back to its own row.
    turns = [[1 + 0.5 * k, 1.3 + 0.5 * k, key, -6] for k, key in enumerate([70, 46, 72, 48, 71, 45])]
    duet = np.array([[0.2, 0.8, 47, -6], [0.3, 0.8, 69, -6], *turns])
    yield "two parts in turn", frame_figures(track(played(duet), max_voices=2), duet)


def hum():
    song = pn.signals.example(sr=SR)[0]
    wanted, t = add_noise(np.resize(song, 10 * SR), snr_db=40, seed=8), np.arange(10 * SR) / SR
    for name, mains, lookahead in (("50 Hz", 50, None), ("60 Hz, live", 60, 0)):
        phase = 2 * np.pi * np.cumsum(mains + 0.03 * np.sin(2 * np.pi * t / 7)) / SR
        buzz = 0.02 * sum(np.sin(k * phase + k * k) / k for k in range(1, 8))
        removed = wanted + buzz - pn.remove_hum(wanted + buzz, sr=SR, harmonics=8, lookahead=lookahead)
        # Far above the harmonics, all that is taken out comes from steps in the estimate of the hum.
        clicks = signal.sosfilt(signal.butter(12, 3000, "highpass", fs=SR, output="sos"), removed)
        late = slice(4 * SR, 9 * SR)
        clicks_db = max(decibels(clicks[late], buzz[late]), -120)  # below that lies rounding
        yield name, {"left_db": decibels((removed - buzz)[late], buzz[late]), "clicks_db": clicks_db}
    yield "none", {"changed": np.mean(np.abs(pn.remove_hum(wanted, sr=SR) - wanted) > 1e-6)}


def split():
    contour = 180 * 2 ** (0.2 * np.sin(np.arange(3 * SR) * 2 * np.pi * 1.5 / SR))
    tone = harmonic_complex(contour, sr=SR, harmonics=1 / np.arange(1, 16))
    y = add_noise(tone, snr_db=5, seed=9)
    given = {"f0": np.r_[contour, contour[-1]][::HOP], "hop_length": HOP}
    for name, options in {"tracked": {}, "given f0": given, "live": {"lookahead": 0.03}}.items():
        periodic, rest = pn.split_periodic(y, sr=SR, **options)
        yield name, {"error_db": decibels(periodic - tone, tone), "rest_db": decibels(rest, y - tone)}


def voice():
    for name, hz, jitter, shimmer, snr_db in (("clear", 120, 0.004, 0.02, 35), ("rough", 210, 0.02, 0.08, 15)):
        y, closures = vowel(hz, sr=SR, duration=2, jitter=jitter, shimmer=shimmer, snr_db=snr_db, seed=10)
        report, found = pn.voice_report(y, sr=SR), pn.excitation_events(y, sr=SR)[0]
        errors = np.abs(found[:, None] - closures).min(axis=0)
        yield name, {
            "closures": np.mean(errors < 0.00025),
            "f0_cents": 1200 * np.log2(report["f0_median"] / hz),
            "jitter_ratio": report["jitter_local"] / jitter,
            "shimmer_ratio": report["shimmer_local"] / shimmer,
            "hnr_db": report["hnr"],
            "cpps_db": report["cpps"],
        }  # fmt: skip


TASKS = {task.__name__: task for task in (notes, chords, hum, split, voice)}
