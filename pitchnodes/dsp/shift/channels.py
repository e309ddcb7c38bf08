"""Channels that carry one voice are changed together, which keeps their image. Other channels are changed apart."""

import math

import numpy as np

from ..jit import kernel
from ..tape import Tape
from .transpose import Shifter, marked

_SAME, _OTHER = 0.007, 0.08  # octaves. Two microphones agree to 8 cents; a semitone apart are two voices.
# Seconds that channels must agree, or differ. A tracker's slips of an octave last longer than its other errors.
_JOIN, _PART, _PART_BY_OCTAVES = 0.06, 0.03, 0.2
_FADE = 0.02
_STATE = np.dtype([(name, np.float64) for name in ("agreed", "differed", "together", "share")])


class ChannelShifter:
    """Shifts (channels, n) as one voice if ``shared``, each alone if not, and for None as their pitches suggest."""

    def __init__(self, sr: float, channels: int, voices: int, fmin: float, lag: float, shared: bool | None) -> None:
        shared = True if channels == 1 else shared
        self._joint = None if shared is False else Shifter(sr, channels, voices, fmin, lag)
        self._alone = [] if shared else [Shifter(sr, 1, voices, fmin, lag) for _ in range(channels)]
        self._sr, self._state = sr, np.zeros(1, _STATE)
        self._shares = Tape(0, 0, dtype=np.float32)

    def process(self, sound: np.ndarray, f0: np.ndarray, steps: np.ndarray, target: np.ndarray) -> list[np.ndarray]:
        """As `Shifter.process`, with ``f0``, ``steps`` and ``target`` for each channel."""
        joint_f0, alone_f0, target = leading(f0), f0, marked(target, f0[:, None])
        if self._joint and self._alone:
            shares, needs_joint, needs_alone = _decide(f0, self._state, self._sr)
            self._shares.append(shares)
            joint_f0, alone_f0 = np.where(needs_joint, joint_f0, np.nan), np.where(needs_alone, f0, np.nan)
        alone = [each.process(sound[c, None], alone_f0[c], steps[c], target[c]) for c, each in enumerate(self._alone)]
        joint = self._joint.process(sound, joint_f0, steps[0], leading(target)) if self._joint else []
        return self._mixed(joint, alone)

    def flush(self) -> list[np.ndarray]:
        return self._mixed(self._joint.flush() if self._joint else [], [each.flush() for each in self._alone])

    def _mixed(self, joint: list[np.ndarray], alone: list[list[np.ndarray]]) -> list[np.ndarray]:
        apart = [np.concatenate(rows) for rows in zip(*alone, strict=True)]
        if not (joint and apart):
            return joint or apart
        start, stop = self._shares.start, self._shares.start + joint[0].shape[-1]
        share = self._shares.read(start, stop)
        self._shares.forget(stop)
        return [joint[0], *(share * one + (1 - share) * other for one, other in zip(joint[1:], apart[1:], strict=True))]


def leading(hertz: np.ndarray) -> np.ndarray:
    """At each instant, the first channel that has a pitch."""
    first = hertz[0]
    for other in hertz[1:]:
        first = np.where(np.isnan(first), other, first)
    return first


def disagreement(f0: np.ndarray) -> np.ndarray:
    """Of the instants at which several channels have a pitch: how many have different ones, and how many there are."""
    several = f0[:, np.isfinite(f0).sum(axis=0) > 1]
    octaves = np.log2(np.fmax.reduce(several) / np.fmin.reduce(several))
    return np.array([np.sum(octaves > _OTHER), len(octaves)])


@kernel
def _decide(f0: np.ndarray, states: np.ndarray, sr: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The joint shifter's share of each sample, and whether it and the others must run.

    Whichever may be next runs already, so that it is in step when it is faded in.
    """
    state, count = states[0], f0.shape[1]
    shares, needs_joint, needs_alone = np.empty(count, np.float32), np.empty(count, np.bool_), np.empty(count, np.bool_)
    for n in range(count):
        low, high, voiced = np.inf, 0.0, 0
        for hertz in f0[:, n]:
            if hertz > 0:
                low, high, voiced = min(low, hertz), max(high, hertz), voiced + 1
        octaves = math.log2(high / low) if voiced > 1 else 0.0
        if octaves > _OTHER:
            state.agreed = 0
            state.differed += 1 / (sr * (_PART if abs(octaves - round(octaves)) > _OTHER else _PART_BY_OCTAVES))
        elif 2 * voiced > len(f0):
            state.differed = 0
            state.agreed += (octaves < _SAME) / (sr * _JOIN)
        if max(state.agreed, state.differed) >= 1:
            state.together = state.agreed >= 1
        state.share = min(max(state.share + (2 * state.together - 1) / (sr * _FADE), 0), 1)
        shares[n] = state.share
        needs_joint[n] = state.share > 0 or state.differed < 1
        needs_alone[n] = state.share < 1 or state.differed > 0
    return shares, needs_joint, needs_alone
