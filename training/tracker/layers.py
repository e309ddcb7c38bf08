"""The networks under PyTorch, for a batch of whole scenes."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn import functional

from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.network.layers import Kind, Table, Weights, lag
from pitchnodes.dsp.simd import LANES, if_less, load, maximum, store
from pitchnodes.dsp.tracker import grid, network
from pitchnodes.dsp.tracker.network import Size

_CHUNK = 128  # rows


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
    active: np.ndarray  # (rows, outputs), after the rectifier
    residual: bool


@kernel
def _gather(site: _Site, first: int) -> np.ndarray:
    """The inputs of a chunk of rows."""
    rows, channels = site.rows[first : first + _CHUNK].ravel(), site.source.shape[1]
    inputs = np.empty((len(rows) // site.rows.shape[1], site.rows.shape[1] * channels), np.float32)
    for index, row in enumerate(rows):
        for channel in range(0, channels, LANES):
            store(inputs, index * channels + channel, load(site.source, row * channels + channel))
    return inputs


@kernel
def _forward(site: _Site, weights: np.ndarray, bias: np.ndarray, out: np.ndarray) -> None:
    """``bias`` has a row for each frame."""
    (outputs, width), sites = weights.shape, len(out) // len(bias)
    for first in range(0, len(out), _CHUNK):
        inputs = _gather(site, first)
        products = inputs @ weights.T
        for n in range(len(inputs)):
            own_bias = (first + n) // sites * outputs
            for channel in range(0, outputs, LANES):
                value = maximum(load(products, n * outputs + channel) + load(bias, own_bias + channel), 0)
                store(site.active, (first + n) * outputs + channel, value)
                if site.residual:
                    value += load(inputs, n * width + channel)
                store(out, (first + n) * outputs + channel, value)


@kernel
def _backward(
    site: _Site, weights: np.ndarray, gradient: np.ndarray, bias: np.ndarray, source: np.ndarray
) -> np.ndarray:
    """Return the gradient of the weights, and add to those of ``bias`` and, unless it is empty, ``source``."""
    (outputs, width), channels, sites = weights.shape, site.source.shape[1], len(gradient) // len(bias)
    summed = np.zeros_like(weights)
    for first in range(0, len(gradient), _CHUNK):
        inputs = _gather(site, first)
        gated = np.empty((len(inputs), outputs), np.float32)
        for n in range(len(inputs)):
            own_bias = (first + n) // sites * outputs
            for channel in range(0, outputs, LANES):
                at = (first + n) * outputs + channel
                value = if_less(0, load(site.active, at), load(gradient, at), 0)
                store(gated, n * outputs + channel, value)
                store(bias, own_bias + channel, load(bias, own_bias + channel) + value)
        summed += gated.T @ inputs
        if not len(source):
            continue
        passed = gated @ weights
        for n in range(len(inputs)):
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
        matrix, residual = weights.detach().numpy(), rows.shape[1] > 1
        values = torch.cat([source, absent[None], 0 * absent[None]]) if residual else source
        out, active = np.empty((2, len(source), len(matrix)), np.float32)
        site = _Site(values.detach().numpy(), rows, active, residual)
        _forward(site, matrix, bias.detach().contiguous().numpy(), out)
        ctx.saved = site, matrix, bias.shape
        return torch.from_numpy(out)

    @staticmethod
    def backward(ctx: Any, gradient: Any) -> Any:
        site, matrix, bias_shape = ctx.saved
        wanted, count, channels = ctx.needs_input_grad[0], len(site.rows), site.source.shape[1]
        source, bias = torch.zeros((count + 2) * wanted, channels), torch.zeros(bias_shape)
        weights = torch.from_numpy(_backward(site, matrix, gradient.contiguous().numpy(), bias.numpy(), source.numpy()))
        return source[:count] if wanted else None, source[count] if site.residual else None, weights, bias, None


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
        if layer.kind == Kind.DENSE:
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
            rows = _find_rows(sites, lag(table, name), lag(table, source), places)
        total = _SiteLayer.apply(values[source].flatten(0, 2), weights.get(f"{source}.absent"), matrix, bias, rows)
        values[name] = total.unflatten(0, sites.shape)
    return values


def whole_table(size: Size) -> Table:
    return network.layers(size) | network.hindsight_layers(size)


def fresh(size: Size, rng: np.random.Generator) -> Weights:
    """Random weights for all but the selector."""
    table, weights = whole_table(size), {}
    for name, layer in table.items():
        if layer.kind in (Kind.SITE, Kind.DENSE):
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
                if tap.source == "state_and_levels":  # the state grows in front of the levels
                    kept[-network.N_LEVELS_AHEAD :] += width - old_width
                new[: len(old[name]), column + kept] = old[name][:, old_column : old_column + old_width]
                column, old_column = column + width, old_column + old_width
    return weights
