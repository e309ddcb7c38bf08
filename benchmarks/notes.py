"""Note F1, speed and live delay of `pn.notes`, beside SwiftF0 and basic-pitch where they are installed.

python benchmarks/notes.py CORPUS
"""

import sys
from functools import partial
from pathlib import Path

import common
import music
import numpy as np
from mir_eval.transcription import match_notes
from music import HOP, SR

import pitchnodes as pn


def ours(y: np.ndarray, **options: float) -> np.ndarray:
    return np.column_stack(pn.notes(y, fmin=65, fmax=1100, sr=SR, **options))


def chords(y: np.ndarray, lookahead: float | None = None) -> np.ndarray:
    return np.column_stack(pn.notes(y, sr=SR, max_voices=10, lookahead=lookahead))


def swift(y: np.ndarray) -> np.ndarray:
    from swift_f0 import segment_notes
    from tracker_peers import _swift

    notes = segment_notes(_swift().detect(y, SR, 65, 1100))
    return np.reshape([(note.start, note.end, note.pitch_hz) for note in notes], (-1, 3))


def pairs(truth: np.ndarray, found: np.ndarray, offset_ratio: float | None = None) -> list[tuple[int, int]]:
    # A semitone, because the labels of the singing run sharp.
    sides = truth[:, :2], truth[:, 2], found[:, :2], found[:, 2]
    return match_notes(*sides, pitch_tolerance=100, offset_ratio=offset_ratio)


def count(truth: np.ndarray, found: np.ndarray) -> tuple[int, ...]:
    sizes = len(found), len(truth)
    return len(pairs(truth, found)), *sizes, len(pairs(truth, found, 0.2)), *sizes


def count_played(truth: np.ndarray, found: np.ndarray) -> tuple[float, ...]:
    """Onsets with their pitch within 50 cents, and frames."""
    hits = len(match_notes(truth[:, :2], truth[:, 2], found[:, :2], found[:, 2], offset_ratio=None))
    length = round(max(truth[:, 1].max(), found[:, 1].max()) * SR)
    return hits, len(found), len(truth), *music.count_frames(music.as_rows(truth, length), music.as_rows(found, length))


def live_delays(y: np.ndarray, truth: np.ndarray) -> list[float]:
    """For each true note that is announced, the seconds from its labelled onset to the end of that block."""
    stream, heard = pn.NoteSegmenter()["onsets"].stream(sr=SR), []
    for stop in range(HOP, len(y), HOP):
        heard += [(time, stop / SR, hz) for time, hz in stream.push(y[stop - HOP : stop])["onsets"][["time", "pitch"]]]
    found = np.reshape(heard, (-1, 3))
    return [found[k, 1] - truth[true, 0] for true, k in pairs(truth, found)]


def main(corpus: Path) -> None:
    sung = music.recordings(corpus / "solfege")
    methods = {"notes": ours, "live": partial(ours, lookahead=0.06)}
    chord_methods = {"notes": chords, "live": partial(chords, lookahead=0.06)}
    if music.installed("swift_f0"):
        methods["SwiftF0"] = swift
    if music.installed("basic_pitch"):
        methods["basic-pitch"] = chord_methods["basic-pitch"] = music.basic_pitch_notes
    music.compare(methods, {"sung": sung}, count)
    music.compare(chord_methods, {kind: music.recordings(corpus / kind) for kind in ("piano", "guitar")}, count_played)

    delays = 1000 * np.concatenate([live_delays(*case) for case in sung[::3]])
    print(f"live, a note is announced after {np.median(delays):.0f} ms; {np.mean(delays <= 80.5):.0%} within 80 ms")
    y = np.concatenate([y for y, _ in sung])[: 20 * SR].astype(np.float32)
    track = partial(pn.track, y, fmin=65, fmax=1100, sr=SR, hop_length=HOP)
    print(f"notes costs {common.time_ratio(partial(ours, y), track, repeats=15):.2f} times as much as track")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
