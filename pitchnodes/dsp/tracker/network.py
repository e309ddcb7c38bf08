"""The layers of the tracker's networks, as one table that both training and use follow.

A selector picks each frame's few most promising pitch bins, its *sites*. The costly layers run only there, so their
work does not grow with the range. Smaller layers without a pitch axis judge level and context.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.network.layers import Kind, Layer, Table, Tap, needed
from pitchnodes.dsp.products import rounded_up
from pitchnodes.dsp.simd import LANES, load, maximum, store
from pitchnodes.dsp.tracker.evidence import N_SUMMARY

# For each head: how many frames back it describes, and its stage and channel
HEADS = {0: ("past", 0), 1: ("past", 1), 2: ("past", 2), 4: ("near", 0), 12: ("far", 0)}
FAR = 12
DILATIONS = (1, 3, 9, 27)
HINDSIGHT = sum(DILATIONS)  # further frames of delay in the last judgement of voicing
HORIZON = 100  # frames of the future against whose level that judgement compares a frame
N_LEVELS_AHEAD = 3


class Size(NamedTuple):
    readings: int  # how many of the evidence's readings a bin gets
    sites: int  # in a frame
    selector: int  # channels of the selector,
    wide: int  # of the first layer at the sites,
    narrow: int  # of the others,
    frame: int  # and of the layers without a pitch axis
    delays: tuple[int, ...] = tuple(HEADS)  # of the heads that it has


# With a short look-ahead there is less to judge from, and a larger network makes up for some of that.
SIZES = {
    "live": Size(88, 16, 16, 48, 32, 48, delays=(0, 1, 2, 4)),
    "patient": Size(48, 16, 16, 32, 16, 32, delays=(FAR,)),
    "voice": Size(88, 16, 32, 48, 32, 48),
}
NETWORKS = {"foreground": ("live", "patient"), "voice": ("voice",)}  # for each thing to follow


def _over_time(sources: tuple[str, ...], backs: tuple[int, ...] = (0,)) -> tuple[Tap, ...]:
    return tuple(Tap(source, back) for back in backs for source in sources)


@cache
def layers(size: Size) -> Table:
    """The heads are ``{stage}_pitch`` and ``{stage}_voicing``."""

    def residual(source: str, *places: tuple[int, int], context: str | None = None) -> Layer:
        return Layer(Kind.SITE, size.narrow, tuple(Tap(source, *place) for place in places), skip=0, context=context)

    def linear(source: str, channels: int, kind: Kind = Kind.DENSE) -> Layer:
        return Layer(kind, channels, (Tap(source),), rectify=False)

    def pool(source: str) -> Layer:
        return Layer(Kind.POOL, size.narrow, (Tap(source),))

    table = {
        "summary": Layer(Kind.GIVEN, N_SUMMARY),
        "readings": Layer(Kind.READINGS, size.readings, bins=size.sites),
        "wide_bias": linear("summary", size.wide),
        "wide": Layer(Kind.SITE, size.wide, (Tap("readings"),), context="wide_bias"),
        "narrow": Layer(Kind.SITE, size.narrow, (Tap("wide"),)),
        "local": residual("narrow", (0, 0), (0, -1), (0, 1), (1, 0)),
        "octaves": residual("local", (0, 0), (0, -24), (0, 24)),
        "octaves_pool": pool("octaves"),
        "context": Layer(Kind.DENSE, size.frame, _over_time(("summary", "octaves_pool"))),
    }
    context = "context"
    for dilation in DILATIONS:
        taps = _over_time((context,), (0, dilation, 2 * dilation))
        context = f"context_{dilation}"
        table[context] = Layer(Kind.DENSE, size.frame, taps, skip=0)
    table |= {
        "recent_bias": linear(context, size.narrow),
        "recent": residual("octaves", (0, 0), (2, -1), (2, 1), context="recent_bias"),
        "held": residual("recent", (0, 0), (3, 0), (9, 0), (20, 0)),
        "past": residual("held", (0, 0), (1, 0), (5, 0)),
        "near_bias": linear(context, size.narrow),
        "near": residual("past", (2, 0), (0, -1), (0, 1), (4, 0), context="near_bias"),
        "ahead": residual("near", (8, 0), (5, 0), (0, 0)),
        "far_context": Layer(Kind.DENSE, size.frame, _over_time((context,), (0, 7, 10, 12))),
        "far_bias": linear("far_context", size.narrow),
        "far": residual("ahead", (0, 0), (0, -1), (0, 1), (3, 0), context="far_bias"),
    }
    for stage, heard, heads in (("past", context, 3), ("near", context, 1), ("far", "far_context", 1)):
        table |= {
            f"{stage}_pitch": linear(stage, heads, Kind.SITE),
            f"{stage}_pool": pool(stage),
            f"{stage}_state": Layer(Kind.DENSE, size.frame, _over_time((heard, f"{stage}_pool"), (0, 1, 2))),
            f"{stage}_voicing": linear(f"{stage}_state", heads),
        }
    return needed(table, [f"{HEADS[delay][0]}_{end}" for delay in size.delays for end in ("pitch", "voicing")])


@cache
def hindsight_layers(size: Size) -> Table:
    """From the far stage's state and `levels_ahead` to ``hindsight_voicing``, which comes HINDSIGHT frames later."""
    if FAR not in size.delays:
        return {}
    table = {
        "state_and_levels": Layer(Kind.GIVEN, size.frame + N_LEVELS_AHEAD),
        "hindsight": Layer(Kind.DENSE, size.frame, (Tap("state_and_levels"),)),
    }
    state = "hindsight"
    for dilation in DILATIONS:
        taps = _over_time((state,), (0, dilation, 2 * dilation))
        state = f"hindsight_{dilation}"
        table[state] = Layer(Kind.DENSE, size.frame, taps, skip=1)
    return table | {"hindsight_voicing": Layer(Kind.DENSE, 1, (Tap(state),), rectify=False)}


def weights_file(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.npz")


@kernel(allocates=False)
def _compare_ahead(levels: np.ndarray, references: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` (N_LEVELS_AHEAD, frames), in which each lane is a frame."""
    count = out.shape[1]
    for frame in range(0, count, LANES):
        now, reference = load(levels, frame), load(references, frame)
        soon = now
        for ahead in range(HORIZON // 4):
            soon = maximum(soon, load(levels, frame + ahead))
        later = soon
        for ahead in range(HORIZON // 4, HORIZON + 1):
            later = maximum(later, load(levels, frame + ahead))
        store(out, frame, now - soon)
        store(out, count + frame, now - maximum(later, reference))
        store(out, 2 * count + frame, reference - later)


def levels_ahead(levels: np.ndarray) -> np.ndarray:
    """(frames, N_LEVELS_AHEAD): each frame's level against the loudest soon after it. HORIZON fewer than were given."""
    count = len(levels) - HORIZON
    padded = np.zeros((2, len(levels) + LANES), np.float32)
    padded[:, : len(levels)] = levels.T
    gaps = np.empty((N_LEVELS_AHEAD, rounded_up(count, LANES)), np.float32)
    _compare_ahead(padded[0], padded[1], gaps)
    return (2 * gaps[:, :count].T).clip(-4, 4)
