"""Scores on scenes whose instruments, singer, noises and rooms training has not seen."""

import itertools
from typing import NamedTuple

import numpy as np
from mir_eval import multipitch, transcription

from pitchnodes.dsp.multipitch import peaks
from pitchnodes.dsp.multipitch.analysis import Analysis
from pitchnodes.dsp.multipitch.layout import FRAME, FRAME_RATE, HEADS, Head
from pitchnodes.dsp.multipitch.network import SALIENCE
from pitchnodes.dsp.multipitch.stream import HIGHEST_PITCH, HINDSIGHT, LOWEST_PITCH
from pitchnodes.dsp.multipitch.voices import Decision, Voices
from pitchnodes.dsp.network.runner import Network
from pitchnodes.dsp.notes.chords import ChordDecider, Settings
from pitchnodes.nodes.notes import ONSET_THRESHOLD
from training.multipitch.scenes import scene
from training.multipitch.stock import Part, Stock

FRAMES, ROWS = 400, 10
SCENES = {"piano": 30, "guitar": 30, "ensemble": 20, "singers": 20, "tones": 10}


class Case(NamedTuple):
    scene: Part
    logits: np.ndarray
    magnitudes: np.ndarray


Cases = dict[str, list[Case]]


def analysed(stock: Stock, network: Network, head: Head) -> Cases:
    def case(part: Part) -> Case:
        tail = (head.delay + HINDSIGHT + 2) * FRAME
        logits, magnitudes = zip(*Analysis(network, head).process(np.pad(part.y, (0, tail))), strict=True)
        return Case(part, np.concatenate(logits, axis=1), np.concatenate(magnitudes))

    rng = np.random.default_rng(0)
    return {kind: [case(scene(rng, stock, FRAMES, kind)) for _ in range(count)] for kind, count in SCENES.items()}


def frame_counts(true: np.ndarray, found: np.ndarray) -> list[float]:
    """Pitches right within 50 cents, and the mean of the numbers found and true. Both are Hz as (rows, frames)."""
    counted = np.flatnonzero((true >= 0).all(axis=0))[::4]
    sides = [multipitch.frequencies_to_midi([hz[hz > 0] for hz in side.T[counted]]) for side in (true, found)]
    return [multipitch.compute_num_true_positives(*sides).sum(), sum(map(len, sides[0] + sides[1])) / 2]


def pitch_counts(case: Case, hindsight: int, decision: Decision) -> list[float]:
    found = peaks.candidates(case.logits[SALIENCE], case.magnitudes, LOWEST_PITCH, HIGHEST_PITCH)
    return frame_counts(case.scene.f0, Voices(ROWS, hindsight, decision).process(found)[0, :, :FRAMES])


def note_counts(case: Case, hindsight: int, settings: Settings) -> list[float]:
    """As `frame_counts`, for the notes' onsets within 50 ms, and then for their frames."""
    decider = ChordDecider(ROWS, LOWEST_PITCH, HIGHEST_PITCH, hindsight, settings)
    decider.process(case.logits, case.magnitudes[: min(2 - hindsight, -1)], ONSET_THRESHOLD)
    decider.close(FRAMES)
    found, true = np.reshape(decider.notes, (-1, 4)), np.reshape(case.scene.onsets, (-1, 2))
    intervals = (true[:, :1] + [0, 1]) / FRAME_RATE, found[:, :2] / FRAME_RATE
    pairs = transcription.match_notes(intervals[0], true[:, 1], intervals[1], found[:, 2], offset_ratio=None)
    rows = found[:, 2:3] * ((found[:, :1] <= np.arange(FRAMES)) & (np.arange(FRAMES) < found[:, 1:2]))
    return [len(pairs), (len(found) + len(true)) / 2, *frame_counts(case.scene.f0, rows)]


def show(title: str, counts: dict[str, list[list[float]]]) -> None:
    totals = {kind: np.sum(rows, axis=0) for kind, rows in counts.items()}
    scores = (kind + "".join(f" {f1:.3f}" for f1 in total[::2] / total[1::2]) for kind, total in totals.items())
    print(f"{title}: {'; '.join(scores)}", flush=True)


def report(stock: Stock, network: Network) -> None:
    """F1 around the settings of both decisions, live and with hindsight."""
    for head, hindsight, switches in ((HEADS[1], 1, (0.3, 1.0)), (HEADS[2], HINDSIGHT, (2.0, 4.0))):
        cases = analysed(stock, network, head)
        for decision in itertools.starmap(Decision, itertools.product((0.25, 0.35, 0.45, 0.55), switches)):
            counts = {kind: [pitch_counts(case, hindsight, decision) for case in own] for kind, own in cases.items()}
            show(f"{head.name}, {decision}", counts)
        for (name, value), factor in itertools.product(Settings()._asdict().items(), (0.75, 1, 1.2)):
            settings = Settings()._replace(**{name: round(value * factor, 3)})
            counts = {kind: [note_counts(case, hindsight, settings) for case in own] for kind, own in cases.items()}
            show(f"{head.name}, {settings}", counts)
