"""The one runner, against plain NumPy on random tables and against what training computes."""

import numpy as np
import pytest
from network_cases import CASES, STORED

from pitchnodes.dsp.network.layers import Kind, Layer, Tap
from pitchnodes.dsp.network.runner import Feed, Network

FRAMES = 23


@pytest.mark.parametrize("name", CASES)
def test_a_network_computes_what_its_training_does(name):
    case, variant = CASES[name]
    with np.load(STORED) as stored:
        np.testing.assert_allclose(case(variant, with_torch=False), stored[name], rtol=1e-4, atol=1e-3)


def random_table(rng):
    grids = [1, int(rng.integers(2, 9)), int(rng.choice([13, 150]))]
    table = {f"given {bins}": Layer(Kind.GIVEN, int(rng.integers(1, 20)), bins=bins) for bins in grids}
    for number in range(8):
        names = list(table)
        taps = [Tap(rng.choice(names), *rng.integers([0, -4], [6, 5]).tolist()) for _ in range(rng.integers(1, 9))]
        skip, bins = (None, int(rng.integers(len(taps))))[number % 2], int(rng.choice(grids))
        channels = int(rng.integers(1, 40)) if skip is None else table[taps[skip].source].channels
        fitting = [name for name in names if table[name].channels == channels and table[name].bins in (1, bins)]
        context, rectify, stride = rng.choice([None, *fitting]), rng.random() < 0.5, int(rng.integers(1, 4))
        table[f"layer {number}"] = Layer(Kind.DENSE, channels, tuple(taps), skip, rectify, context, bins, stride)
        if number % 3 == 0:
            table[f"pool {number}"] = Layer(Kind.POOL, channels, (Tap(f"layer {number}"),))
    return table


def plain(table, weights, given):
    """Every layer's values, as (frames, bins, channels)."""
    values = dict(given)

    def read(tap, layer):
        padded = np.pad(values[tap.source], ((tap.back, 0), (500, 500), (0, 0)))[:FRAMES]
        bins = np.arange(layer.bins) * layer.stride + tap.up
        return padded[:, 500 + bins * (table[tap.source].bins > 1)]

    for name, layer in table.items():
        if layer.kind == Kind.POOL:
            values[name] = values[layer.taps[0].source].max(axis=1, keepdims=True)
        elif layer.kind == Kind.DENSE:
            taps = [read(tap, layer) for tap in layer.taps]
            total = np.concatenate(taps, axis=2) @ weights[name].T + weights[f"{name}.bias"]
            total = np.maximum(total + values.get(layer.context, 0), 0 if layer.rectify else -np.inf)
            values[name] = total + (0 if layer.skip is None else taps[layer.skip])
    return values


@pytest.mark.parametrize("seed", range(12))
def test_any_table_equals_its_plain_form_and_gives_the_same_bits_in_any_blocks(seed):
    rng, weights = np.random.default_rng(seed), {}
    table = random_table(rng)
    for name, layer in table.items():
        if layer.kind == Kind.DENSE:
            inputs = sum(table[tap.source].channels for tap in layer.taps)
            weights[name] = rng.normal(0, inputs**-0.5, (layer.channels, inputs))
            weights[f"{name}.bias"] = rng.normal(0, 1, layer.channels)
    given = {name: rng.normal(0, 1, (FRAMES, x.bins, x.channels)) for name, x in table.items() if x.kind == Kind.GIVEN}
    rows = np.hstack([values.reshape(FRAMES, -1) for values in given.values()], dtype=np.float32)
    network, expected = Network(table, weights), plain(table, weights, given)
    whole, runner = network.runner(*table).process(Feed(rows)), network.runner(*table)
    np.testing.assert_allclose(whole, np.hstack([expected[name].reshape(FRAMES, -1) for name in table]), atol=1e-4)
    np.testing.assert_array_equal(np.vstack([runner.process(Feed(part)) for part in np.split(rows, [1, 1, 4])]), whole)
