"""The networks under PyTorch, for a batch of whole scenes."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn import functional

from pitchnodes.dsp.jit import inlined, kernel
from pitchnodes.dsp.products import COLUMNS, ROWS, Sums, added, aligned_zeros
from pitchnodes.dsp.simd import LANES, if_less, load, load_one, maximum, spread, store
from pitchnodes.dsp.tracker import grid, network
from pitchnodes.dsp.tracker.network import Kind, Layer, Size, Weights

Table = dict[str, Layer]
_CHUNK = 64  # rows


@inlined
def _store_row(out: np.ndarray, at: int, sums: Sums) -> None:
    store(out, at, sums[0])
    store(out, at + LANES, sums[1])


@kernel
def multiply(left: np.ndarray, right: np.ndarray, starts: np.ndarray, out: np.ndarray, rows: int, columns: int) -> None:
    """``out[r, c] = sum(left[r, i] * right[starts[i] + c] for i in range(len(starts)))``, on flat arrays.

    ``columns`` is a multiple of COLUMNS, and ``left`` and ``out`` have room for a whole number of ROWS.
    """
    inner = len(starts)
    for column in range(0, columns, COLUMNS):
        for row in range(0, rows, ROWS):
            sums0 = sums1 = sums2 = sums3 = spread(0), spread(0)
            for i in range(inner):
                factors = load(right, starts[i] + column), load(right, starts[i] + column + LANES)
                sums0 = added(sums0, load_one(left, row * inner + i), factors)
                sums1 = added(sums1, load_one(left, (row + 1) * inner + i), factors)
                sums2 = added(sums2, load_one(left, (row + 2) * inner + i), factors)
                sums3 = added(sums3, load_one(left, (row + 3) * inner + i), factors)
            _store_row(out, row * columns + column, sums0)
            _store_row(out, (row + 1) * columns + column, sums1)
            _store_row(out, (row + 2) * columns + column, sums2)
            _store_row(out, (row + 3) * columns + column, sums3)


@kernel
def _find_rows(sites: np.ndarray, own_lag: int, source_lag: int, taps: np.ndarray) -> np.ndarray:
    """For each site and tap (back, up), the row of `_Site.source` that it reads."""
    scenes, frames, count = sites.shape
    rows = np.empty((scenes, frames, count, len(taps)), np.int32)
    slots = np.empty((frames, grid.N_BINS + 64), np.int8)
    for scene in range(scenes):
        slots[:] = -1
        for frame in range(frames):
            for site in range(count):
                slots[frame, 32 + sites[scene, frame, site]] = site
        for frame in range(frames):
            for tap in range(len(taps)):
                then = frame - taps[tap, 0]
                for site in range(count):
                    slot = site if tap == 0 else -1  # sites that were picked before the start lie nowhere
                    if frame >= own_lag and then >= source_lag:
                        slot = slots[then - source_lag, 32 + sites[scene, frame - own_lag, site] + taps[tap, 1]]
                    row = (scene * frames + then) * count + slot if then >= 0 else sites.size + 1
                    rows[scene, frame, site, tap] = row if slot >= 0 else sites.size
    return rows.reshape(-1, len(taps))


class _Site(NamedTuple):
    """What both passes through a layer at the sites need."""

    source: np.ndarray  # (rows, channels), then the row for absent sites and one of zeros
    rows: np.ndarray  # (rows, taps): the row that each tap reads
    inputs: np.ndarray  # scratch for a chunk of rows
    active: np.ndarray  # (rows, outputs), after the rectifier
    residual: bool


@inlined
def _gather(site: _Site, first: int, count: int) -> None:
    channels, width = site.source.shape[1], site.inputs.shape[1]
    for n in range(count):
        for tap in range(site.rows.shape[1]):
            start = site.rows[first + n, tap] * channels
            for channel in range(0, channels, LANES):
                store(site.inputs, n * width + tap * channels + channel, load(site.source, start + channel))


@kernel
def _forward(site: _Site, turned: np.ndarray, bias: np.ndarray, out: np.ndarray) -> None:
    """``turned`` is (inputs, outputs), and ``bias`` has a row for each frame."""
    width, outputs = turned.shape
    starts, products, sites = np.arange(width) * outputs, np.empty(_CHUNK * outputs, np.float32), len(out) // len(bias)
    for first in range(0, len(out), _CHUNK):
        count = min(_CHUNK, len(out) - first)
        _gather(site, first, count)
        multiply(site.inputs, turned, starts, products, count, outputs)
        for n in range(count):
            own_bias = (first + n) // sites * outputs
            for channel in range(0, outputs, LANES):
                value = maximum(load(products, n * outputs + channel) + load(bias, own_bias + channel), 0)
                store(site.active, (first + n) * outputs + channel, value)
                if site.residual:
                    value += load(site.inputs, n * width + channel)
                store(out, (first + n) * outputs + channel, value)


@kernel
def _backward(
    site: _Site, weights: np.ndarray, gradient: np.ndarray, bias: np.ndarray, source: np.ndarray
) -> np.ndarray:
    """Return the gradient of the weights, and add to those of ``bias`` and, unless it is empty, ``source``."""
    (outputs, width), channels, sites = weights.shape, site.source.shape[1], len(gradient) // len(bias)
    gated, turned = np.zeros((_CHUNK, outputs), np.float32), np.zeros((outputs, _CHUNK), np.float32)
    passed, part, summed = np.zeros(_CHUNK * width, np.float32), np.zeros_like(weights), np.zeros_like(weights)
    starts = np.arange(max(_CHUNK, outputs)) * width
    for first in range(0, len(gradient), _CHUNK):
        count = min(_CHUNK, len(gradient) - first)
        _gather(site, first, count)
        for n in range(count):
            own_bias = (first + n) // sites * outputs
            for channel in range(0, outputs, LANES):
                at = (first + n) * outputs + channel
                value = if_less(0, load(site.active, at), load(gradient, at), 0)
                store(gated, n * outputs + channel, value)
                store(bias, own_bias + channel, load(bias, own_bias + channel) + value)
        for channel in range(outputs):
            for n in range(_CHUNK):
                turned[channel, n] = gated[n, channel] if n < count else 0
        multiply(turned, site.inputs, starts[:_CHUNK], part, outputs, width)
        for at in range(0, summed.size, LANES):
            store(summed, at, load(summed, at) + load(part, at))
        if not len(source):
            continue
        multiply(gated, weights, starts[:outputs], passed, count, width)
        for n in range(count):
            for tap in range(site.rows.shape[1]):
                start = site.rows[first + n, tap] * channels
                for channel in range(0, channels, LANES):
                    value = load(source, start + channel) + load(passed, n * width + tap * channels + channel)
                    if site.residual and tap == 0:
                        value += load(gradient, (first + n) * outputs + channel)
                    store(source, start + channel, value)
    return summed


class _SiteLayer(torch.autograd.Function):
    """A rectified layer at the sites. In chunks that stay in the cache it takes a third of the time of PyTorch's."""

    @staticmethod
    def forward(ctx: Any, source: Any, absent: Any, weights: Any, bias: Any, rows: np.ndarray) -> Any:
        """``source`` is (rows, channels), and ``bias`` (frames, outputs). A layer with several taps is residual."""
        padded = np.pad(weights.detach().numpy(), ((0, 0), (0, -weights.shape[1] % COLUMNS)))
        residual = rows.shape[1] > 1
        values = torch.cat([source, absent[None], 0 * absent[None]]) if residual else source
        out, active = np.empty((2, len(source), len(padded)), np.float32)
        site = _Site(values.detach().numpy(), rows, aligned_zeros(_CHUNK, padded.shape[1]), active, residual)
        _forward(site, padded.T.copy(), bias.detach().contiguous().numpy(), out)
        ctx.saved = site, padded, bias.shape
        return torch.from_numpy(out)

    @staticmethod
    def backward(ctx: Any, gradient: Any) -> Any:
        site, padded, bias_shape = ctx.saved
        wanted, (count, taps), channels = ctx.needs_input_grad[0], site.rows.shape, site.source.shape[1]
        source, bias = torch.zeros((count + 2) * wanted, channels), torch.zeros(bias_shape)
        weights = _backward(site, padded, gradient.contiguous().numpy(), bias.numpy(), source.numpy())
        unpadded = torch.from_numpy(weights[:, : taps * channels].copy())
        return source[:count] if wanted else None, source[count] if site.residual else None, unpadded, bias, None


def run(
    table: Table, weights: dict[str, torch.Tensor], given: dict[str, torch.Tensor], sites: np.ndarray
) -> dict[str, torch.Tensor]:
    """Every layer's values: (scenes, frames, channels), or (scenes, frames, sites, channels)."""
    values = dict(given)
    for name, layer in table.items():
        if name in given:
            continue
        source = layer.taps[0].source
        if layer.kind == Kind.POOL:
            values[name] = functional.max_pool2d(values[source].permute(0, 3, 1, 2), (1, sites.shape[2]))[..., 0].mT
            continue
        matrix, bias = weights[name], weights[f"{name}.bias"]
        if layer.kind == Kind.FRAME:
            taps = [functional.pad(values[s], (0, 0, back, -back)) if back else values[s] for s, back, _ in layer.taps]
            total = functional.linear(torch.cat(taps, dim=2) if len(taps) > 1 else taps[0], matrix, bias)
            total = total.relu_() if layer.rectify else total
            values[name] = total if layer.skip is None else total + taps[layer.skip]
            continue
        if not layer.rectify:
            values[name] = functional.linear(values[source], matrix, bias)
            continue
        bias = bias[None] if layer.context is None else (bias + values[layer.context]).flatten(0, 1)
        rows = np.arange(sites.size, dtype=np.int32)[:, None]
        if layer.skip is not None:
            places = np.array([tap[1:] for tap in layer.taps])
            rows = _find_rows(sites, network.lag(table, name), network.lag(table, source), places)
        total = _SiteLayer.apply(values[source].flatten(0, 2), weights.get(f"{source}.absent"), matrix, bias, rows)
        values[name] = total.unflatten(0, sites.shape)
    return values


def whole_table(size: Size) -> Table:
    return network.layers(size) | network.hindsight_layers(size)


def fresh(size: Size, rng: np.random.Generator) -> Weights:
    """Random weights for all but the scout."""
    table, weights = whole_table(size), {}
    for name, layer in table.items():
        if layer.kind in (Kind.SITE, Kind.FRAME):
            inputs = sum(table[tap.source].channels for tap in layer.taps)
            scale = (1.2 if layer.rectify and layer.skip is None else 0.4) / inputs**0.5
            weights[name] = rng.normal(0, scale, (layer.channels, inputs))
            weights[f"{name}.bias"] = np.zeros(layer.channels)
            if layer.kind == Kind.SITE and layer.skip is not None:
                weights[f"{layer.taps[0].source}.absent"] = np.zeros(layer.channels)
    return {name: values.astype(np.float32) for name, values in weights.items()}


def grown(old: Weights, old_size: Size, size: Size, rng: np.random.Generator) -> Weights:
    """Weights of ``size`` that begin by computing what the ``old`` ones do. Layers that those lack begin faint."""
    table, old_table, weights = whole_table(size), whole_table(old_size), fresh(size, rng)
    for name, new in weights.items():
        if name not in old:
            new *= 0.1
        elif new.ndim == 1:
            new[: len(old[name])] = old[name]
        else:
            new *= 0.3
            new[: len(old[name])] = 0
            column = old_column = 0
            for tap in table[name].taps:
                width, old_width = table[tap.source].channels, old_table[tap.source].channels
                kept = np.arange(old_width)
                if tap.source == "outlook":  # the state grows in front of the foresight
                    kept[-network.N_FORESIGHT :] += width - old_width
                new[: len(old[name]), column + kept] = old[name][:, old_column : old_column + old_width]
                column, old_column = column + width, old_column + old_width
    return weights
