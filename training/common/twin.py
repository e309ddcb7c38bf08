"""A table of dense layers under PyTorch, on arrays of (steps, bins, channels)."""

from itertools import groupby
from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pitchnodes.dsp.network.layers import Kind, Layer, Table, Tap, needed
from training.common.descent import Tensors, Weights
from training.common.draws import Rng


@numba.njit(cache=True)
def _gather(x: np.ndarray, ups: np.ndarray, bins: int, stride: int) -> np.ndarray:
    out = np.empty((len(x), bins, len(ups), x.shape[2]), x.dtype)
    for step in range(len(x)):
        for b in range(bins):
            for tap, up in enumerate(ups):
                inside = 0 <= b * stride + up < x.shape[1]
                for channel in range(x.shape[2]):
                    out[step, b, tap, channel] = x[step, np.uint64(b * stride + up), channel] if inside else 0
    return out


@numba.njit(cache=True, fastmath=True)
def _scatter(bits: np.ndarray, ups: np.ndarray, stride: int) -> np.ndarray:
    """The transpose of `_gather`, from the bits of bfloat16 to float32."""
    steps, bins, _, channels = bits.shape
    out = np.zeros((steps, bins * stride, channels), np.float32)
    for step in range(steps):
        values = (bits[step].ravel().astype(np.uint32) << np.uint32(16)).view(np.float32).reshape(bits.shape[1:])
        for tap, up in enumerate(ups):
            for b in range(max(-(up // stride), 0), min(bins - up // stride, bins)):
                for channel in range(channels):
                    out[step, np.uint64(b * stride + up), channel] += values[np.uint64(b), tap, channel]
    return out


class _Shifted(torch.autograd.Function):
    """Each bin's channels at several distances, side by side. It is several times as quick as slices."""

    @staticmethod
    def forward(context: Any, x: Tensor, ups: np.ndarray, layer: Layer) -> Tensor:
        context.ups, context.stride = ups, layer.stride
        words = x.detach().contiguous().view(torch.int64 if x.shape[2] % 4 == 0 else torch.int32)
        return torch.from_numpy(_gather(words.numpy(), ups, layer.bins, layer.stride)).view(x.dtype).flatten(2)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Any:
        bits = gradient.contiguous().unflatten(2, (len(context.ups), -1)).view(torch.uint16)
        return torch.from_numpy(_scatter(bits.numpy(), context.ups, context.stride)).bfloat16(), None, None


def _product(x: Tensor, taps: list[Tap], matrix: Tensor, layer: Layer) -> Tensor:
    """Taps of one source, which lie across the bins or evenly in time, the oldest first."""
    if any(tap.up for tap in taps):
        x = _Shifted.apply(x, np.array([tap.up for tap in taps]), layer)
    elif len(taps) > 1:
        image = torch.cat([x.new_zeros(taps[0].back, *x.shape[1:]), x])[None].permute(0, 3, 1, 2)
        kernel = matrix.reshape(len(matrix), len(taps), 1, -1).permute(0, 3, 1, 2)
        return functional.conv2d(image, kernel, dilation=(taps[-2].back, 1)).permute(0, 2, 3, 1).squeeze(0)
    return x @ matrix.T


def _dense(table: Table, name: str, weights: Tensors, values: Tensors) -> Tensor:
    layer = table[name]
    terms = [values[layer.context]] if layer.context else []
    if not layer.taps:
        return terms[0].relu()
    dtype = values[layer.taps[0].source].dtype
    groups = [list(taps) for _, taps in groupby(layer.taps, lambda tap: tap.source)]
    matrices = weights[name].to(dtype).split([len(taps) * table[taps[0].source].channels for taps in groups], dim=1)
    products = [_product(values[taps[0].source], taps, m, layer) for taps, m in zip(groups, matrices, strict=True)]
    # Memory is the limit, so the small terms are summed first and the rest in place, which is slow in a view.
    total, *others = sorted(products, key=lambda term: (-term.numel(), term._is_view()))
    bias = weights[f"{name}.bias"].to(dtype) + sum(term for term in others if term.shape != total.shape)
    total = total + bias if total._is_view() else total.add_(bias)
    for term in terms + [term for term in others if term.shape == total.shape]:
        total.add_(term)
    return total.relu_() if layer.rectify else total


def run(table: Table, weights: Tensors, given: Tensors, outputs: list[str]) -> list[Tensor]:
    """Those layers, computed in the type of what is ``given``. Taps across the bins have gradients in bfloat16 only."""
    values = dict(given)
    for name, layer in needed(table, outputs).items():
        if layer.kind == Kind.POOL:
            values[name] = values[layer.taps[0].source].max(dim=1, keepdim=True).values
        elif layer.kind == Kind.DENSE:
            values[name] = _dense(table, name, weights, values)
    return [values[name] for name in outputs]


def fresh(table: Table, rng: Rng) -> Weights:
    """Random weights that keep the size of the values. What is added to another layer begins small."""
    weights = {}
    for name, layer in table.items():
        if layer.taps and layer.kind == Kind.DENSE:
            inputs = sum(table[tap.source].channels for tap in layer.taps)
            gain = 0.3 if layer.context else 1.2 if layer.rectify else 1.0
            weights[name] = rng.normal(0, gain / inputs**0.5, (layer.channels, inputs))
            weights[f"{name}.bias"] = np.zeros(layer.channels)
    return weights
