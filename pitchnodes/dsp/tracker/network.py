"""The combiner's layers and their wiring, written once for training and for use.

Every layer is causal. One that looks ahead is one whose output describes an earlier frame.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

WIDTH = 32  # channels of the layers that have no bin axis
DELAYS = (0, 1, 2, 4, 12)  # how many frames back each head describes
DILATIONS = (1, 3, 9, 27)
HINDSIGHT = sum(DILATIONS)  # further frames of delay in the last judgement of voicing
SILENCE = np.float32(-13)  # the level of digital silence
HORIZON = 100  # frames of the future against whose level that judgement compares a frame


class BinLayer(NamedTuple):
    """Weights shared by all bins. A tap is (frames back, bins up); ``skip`` names the tap that is added."""

    source: str
    channels: int
    taps: tuple[tuple[int, int], ...] = ((0, 0),)
    skip: int | None = None
    rectify: bool = True


BIN_LAYERS = {
    "wide": BinLayer("evidence", 24),
    "narrow": BinLayer("wide", 16),
    "local": BinLayer("narrow", 16, ((0, 0), (0, -1), (0, 1), (1, 0)), skip=0),
    "octaves": BinLayer("local", 16, ((0, 0), (0, -24), (0, 24)), skip=0),
    "recent": BinLayer("octaves", 16, ((0, 0), (2, -1), (2, 1)), skip=0),
    "past": BinLayer("recent", 16, ((0, 0), (1, 0), (5, 0)), skip=0),
    "near": BinLayer("past", 16, ((2, 0), (0, -1), (0, 1), (4, 0)), skip=0),
    "far": BinLayer("near", 16, ((8, 0), (5, 0), (0, 0)), skip=0),
    "past_pitch": BinLayer("past", 3, rectify=False),
    "near_pitch": BinLayer("near", 1, rectify=False),
    "far_pitch": BinLayer("far", 1, rectify=False),
}


def room(name: str) -> tuple[int, int]:
    """The earlier frames, and the bins of margin, that the readers of a layer need."""
    taps = [tap for layer in BIN_LAYERS.values() if layer.source == name for tap in layer.taps] or [(0, 0)]
    return max(back for back, _ in taps), -(-max(abs(up) for _, up in taps) // 8) * 8


def tap_offsets(taps: tuple[tuple[int, int], ...], channels: int, stride: int, margin: int) -> np.ndarray:
    """Where each input of a layer lies in a (frames, channels, stride) array, counted from its oldest frame."""
    oldest = max(back for back, _ in taps)
    return np.array(
        [((oldest - back) * channels + c) * stride + margin + up for back, up in taps for c in range(channels)],
        np.int64,
    )


class Operations(Protocol):
    """Values without a bin axis are (channels, frames). Those with one are known by their layer's name."""

    def bins(self, name: str, bias: Any = None) -> Any: ...
    def pool(self, name: str) -> Any: ...
    def frames(
        self, name: str, parts: list[Any], channels: int, delays: tuple[int, ...] = (0,), skip: int | None = None,
        rectify: bool = True,
    ) -> Any: ...  # fmt: skip


def combine(ops: Operations, summary: Any, stages: tuple[str, ...]) -> dict[str, tuple[Any, Any, Any]]:
    """For each of the stages "past", "near" and "far": pitch logits, voicing logits, and what gave the latter."""
    ops.bins("wide", ops.frames("wide_bias", [summary], 24, rectify=False))
    for name in ("narrow", "local", "octaves"):
        ops.bins(name)
    context = ops.frames("context", [summary, ops.pool("octaves")], WIDTH)
    for d in DILATIONS:
        context = ops.frames(f"context_{d}", [context], WIDTH, (0, d, 2 * d), skip=0)
    ops.bins("recent", ops.frames("recent_bias", [context], 16, rectify=False))
    ops.bins("past")
    if stages != ("past",):
        ops.bins("near", ops.frames("near_bias", [context], 16, rectify=False))
    if "far" in stages:
        ops.bins("far")
    results = {}
    for stage in stages:
        heard = ops.frames("far_context", [context], WIDTH, (0, 7, 10, 12)) if stage == "far" else context
        state = ops.frames(f"{stage}_state", [heard, ops.pool(stage)], WIDTH, (0, 1, 2))
        voicing = ops.frames(f"{stage}_voicing", [state], BIN_LAYERS[f"{stage}_pitch"].channels, rectify=False)
        results[stage] = ops.bins(f"{stage}_pitch"), voicing, state
    return results


def reconsider(ops: Operations, state: Any, loudness: Any) -> Any:
    """Voicing logits, HINDSIGHT frames later, from the far stage's state and ``foresight``."""
    state = ops.frames("hindsight", [state, loudness], WIDTH)
    for d in DILATIONS:
        state = ops.frames(f"hindsight_{d}", [state], WIDTH, (0, d, 2 * d), skip=1)
    return ops.frames("hindsight_voicing", [state], 1, rectify=False)


def summarise(bands: np.ndarray, levels: np.ndarray, before: np.ndarray) -> np.ndarray:
    """What describes a frame as a whole, given the levels of the frame ``before`` the first."""
    change = np.clip(3 * (levels - np.concatenate([before[None], levels[:-1]])), -2, 2)
    return np.concatenate([bands.T, change.T, np.maximum(levels[:, 0] - levels[:, 1], -3)[None] + 1])


def foresight(levels: np.ndarray) -> np.ndarray:
    """Each frame's level against the loudest of the frames soon after it; HORIZON fewer than were given."""
    ahead = sliding_window_view(levels[:, 0], HORIZON + 1)
    now, reference = levels[:-HORIZON].T
    soon, later = ahead[:, : HORIZON // 4].max(axis=1), ahead.max(axis=1)
    gaps = np.stack([now - soon, now - np.maximum(later, reference), reference - later])
    return np.clip(2 * gaps, -4, 4)
