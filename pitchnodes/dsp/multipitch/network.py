"""The trained salience: for each frame and pitch bin, the odds that such a pitch sounds."""

from functools import cache
from pathlib import Path

import numpy as np

from ..network.layers import Kind, Layer, Tap, Weights, load_weights
from ..network.runner import Feed, Network
from . import layout
from .layout import CHANNELS, FEATURES, MESSAGES, PITCH_BINS, SPECTRUM_BINS

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
_REGISTER = layout.register().T.ravel()


def network_of(trained: Weights) -> Network:
    """The layers ``heads.{k}.out`` give the logits of two frames."""
    table = {
        "features": Layer(Kind.GIVEN, FEATURES, bins=SPECTRUM_BINS),
        "height": Layer(Kind.GIVEN, 2, bins=PITCH_BINS),
    }
    weights = dict(trained)

    def add(name: str, *taps: Tap, beside: str = "", rectify: bool = True, context: str | None = None) -> None:
        """The weights of the trained layer ``beside`` serve the last taps."""
        parts = [np.moveaxis(weights.pop(f"{part}.weight"), 1, -1) for part in (name, beside) if part]
        weights[name] = np.hstack([part.reshape(len(part), -1) for part in parts])
        table[name] = Layer(Kind.DENSE, len(parts[0]), taps, rectify=rectify, context=context, bins=PITCH_BINS)

    def past(source: str, count: int, dilation: int) -> list[Tap]:
        return [Tap(source, age * dilation, up) for age in reversed(range(count)) for up in (-1, 0, 1)]

    add(
        "register",
        Tap("height"),
        *(Tap("features", 0, up) for up in layout.shifts(layout.MULTIPLES)),
        beside="harmonics",
    )
    add("narrow", Tap("register"), rectify=False)
    state = "narrow"
    for k, dilation in enumerate(layout.BLOCK_DILATIONS):
        # Each pitch looks at its own past, at its rivals and at the strongest pitch of all.
        speak, pool, strongest, heard, back = (
            f"blocks.{k}.{end}" for end in ("speak", "pool", "strongest", "past", "back")
        )
        add(speak, Tap(state))
        table[pool] = Layer(Kind.POOL, MESSAGES, (Tap(speak),))
        table[strongest] = Layer(Kind.DENSE, CHANNELS, (Tap(pool),), rectify=False)
        rivals = [Tap(speak, 0, up) for up in layout.shifts(layout.RIVALS)]
        add(heard, *past(state, 3, dilation), *rivals, beside=f"blocks.{k}.listen", context=strongest)
        add(back, Tap(heard), rectify=False, context=state)
        state = back
    for k, head in enumerate(layout.HEADS):
        add(f"heads.{k}.past", *past(state, layout.HEAD_TAPS, head.dilation))
        add(f"heads.{k}.out", Tap(f"heads.{k}.past"), rectify=False)
    return Network(table, weights)


@cache
def shipped() -> Network:
    return network_of(load_weights(WEIGHTS_FILE))


class Salience:
    """Streams features of shape (steps, features, bins) into logits of shape (2 * steps, bins)."""

    def __init__(self, network: Network, head: int) -> None:
        self._runner = network.runner(f"heads.{head}.out")

    def process(self, features: np.ndarray) -> np.ndarray:
        steps = len(features)
        given = np.hstack([features.swapaxes(1, 2).reshape(steps, -1), np.tile(_REGISTER, (steps, 1))])
        return self._runner.process(Feed(given)).reshape(steps, PITCH_BINS, 2).swapaxes(1, 2).reshape(-1, PITCH_BINS)
