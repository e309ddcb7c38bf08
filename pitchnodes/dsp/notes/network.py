"""The trained network that turns cues into two probabilities: that a note begins, and that one sounds."""

from functools import cache
from pathlib import Path

from ..network.layers import Kind, Layer, Table, Tap, load_weights
from ..network.runner import Network
from .cues import CUES

CHANNELS = 40
DILATIONS = (1, 2, 4, 8, 16, 1)  # frames between the three taps of each layer
DELAYS = {"live": 3, "patient": 28}  # frames by which each network's answer trails its cues


def weights_file(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.npz")


def table_for(voices: int) -> Table:
    """From cues to the two logits of the layer "last". Each voice is a bin, and hears nothing of the others."""

    def linear(channels: int, *taps: Tap, context: str | None = None) -> Layer:
        return Layer(Kind.DENSE, channels, taps, rectify=False, context=context, bins=voices)

    table = {"cues": Layer(Kind.GIVEN, CUES, bins=voices), "first": linear(CHANNELS, Tap("cues"))}
    state = "first"
    for index, dilation in enumerate(DILATIONS):
        table[f"{state}.rectified"] = Layer(Kind.DENSE, CHANNELS, context=state, bins=voices)
        taps = (Tap(f"{state}.rectified", back) for back in (2 * dilation, dilation, 0))
        table[f"layers.{index}"] = linear(CHANNELS, *taps, context=state)
        state = f"layers.{index}"
    table["rectified"] = Layer(Kind.DENSE, CHANNELS, context=state, bins=voices)
    return table | {"last": linear(2, Tap("rectified"))}


@cache
def shipped(name: str, voices: int) -> Network:
    return Network(table_for(voices), load_weights(weights_file(name)))
