"""The combiner under PyTorch. The bin layers run the package's own kernel, forward and backward."""

from typing import Any

import numba
import numpy as np
import torch

from pitchnodes.dsp.tracker.grid import LANES
from pitchnodes.dsp.tracker.network import BIN_LAYERS, room, tap_offsets
from pitchnodes.dsp.tracker.products import NO_FLOOR, convolve, pool
from pitchnodes.dsp.tracker.vectors import TALL, tall_tile

READ_AND_LEARNED = {name for name, layer in BIN_LAYERS.items() if layer.rectify}
compiled = numba.njit(fastmath=True, cache=True)


@compiled
def _gate(grad: Any, out: Any, skipped: Any, at: Any, rectify: bool, gated: Any, bias: Any, passed: Any) -> None:
    """Gradients before the rectifier, and of the bias. ``at`` holds where frame 0 and bin 0 lie in each array."""
    n_bins = gated.shape[2] - 2 * at[4]
    u0, u1, u2 = np.uint64(at[1]), np.uint64(at[3]), np.uint64(at[4])
    for t in range(len(bias)):
        for c in range(bias.shape[1]):
            total, own, other = np.float32(0), np.uint64(t + at[0]), np.uint64(t + max(at[2], 0))
            if at[2] >= 0:
                for b in range(np.uint64(n_bins)):
                    g = grad[own, c, u0 + b] * np.float32(out[own, c, u0 + b] > skipped[other, c, u1 + b])
                    gated[t, c, u2 + b] = g
                    total += g
                for b in range(np.uint64(n_bins)):
                    passed[other, c, u1 + b] += grad[own, c, u0 + b]
            else:
                least = np.float32(0 if rectify else -1e30)
                for b in range(np.uint64(n_bins)):
                    g = grad[own, c, u0 + b] * np.float32(out[own, c, u0 + b] > least)
                    gated[t, c, u2 + b] = g
                    total += g
            bias[t, c] = total


@compiled
def _weight_gradient(source: Any, first: int, starts: Any, gated: Any, margin: int, frames: int) -> Any:
    """(inputs, outputs): the sum over frames and bins of each input times each output's gradient."""
    channels, stride = source.shape[1:]
    outputs, n_bins = gated.shape[1], gated.shape[2] - 2 * margin
    width = -(-outputs // LANES) * LANES
    work = np.zeros((n_bins + len(starts) * channels, width), np.float32)  # a frame transposed, then the sums
    offsets, zero, left = np.arange(n_bins) * width, np.zeros(1, np.float32), np.uint64(margin)
    for t in range(frames):
        for o in range(outputs):
            for b in range(np.uint64(n_bins)):
                work[b, o] = gated[t, o, left + b]
        for tap in range(len(starts)):
            for c in range(0, channels, TALL):
                for o in range(0, width, LANES):
                    row, sums = (
                        ((first + t) * channels + c) * stride + starts[tap],
                        (n_bins + tap * channels + c) * width + o,
                    )
                    tall_tile(
                        source, row, stride, work, o, offsets, n_bins, zero, 0, 0, NO_FLOOR, work, sums, width, work,
                        sums, width, channels - c,
                    )  # fmt: skip
    return work[n_bins:, :outputs]


@compiled
def _pass_back(weights: Any, gated: Any, offsets: Any, grad: Any, margin: int) -> None:
    """Add to the gradient of a layer's source."""
    frames, channels, stride = grad.shape
    count, zero = len(offsets), np.zeros(1, np.float32)
    for t in range(frames):
        for column in range(0, stride - 2 * margin, LANES):
            for c in range(0, channels, TALL):
                start, target = (
                    t * gated.shape[1] * gated.shape[2] + column,
                    (t * channels + c) * stride + margin + column,
                )
                tall_tile(
                    weights, c * count, count, gated, start, offsets, count, zero, 0, 0, NO_FLOOR, grad, target, stride,
                    grad, target, stride, channels - c,
                )  # fmt: skip


@compiled
def _unpool(values: Any, first: int, highest: Any, grad: Any, out: Any) -> None:
    for t in range(grad.shape[1]):
        for c in range(grad.shape[0]):
            row, top, share = np.uint64(first + t), highest[c, t], grad[c, t]
            if top > 0:
                for b in range(values.shape[2]):
                    out[row, c, b] += share * np.float32(values[row, c, b] == top)


class Planes:
    """A bin layer's output (history + frames, channels, margin + bins + margin), and its gradient."""

    def __init__(self, name: str, values: np.ndarray) -> None:
        self.history, self.margin = room(name)
        self.values = values
        self.grad = np.zeros(values.shape, np.float32) if name in READ_AND_LEARNED else values

    def inner(self, array: np.ndarray) -> np.ndarray:
        return array[self.history :, :, self.margin : array.shape[2] - self.margin]


class _BinLayer(torch.autograd.Function):
    """Gradients of planes add up in place. PyTorch sees only a token for each, which orders the steps."""

    @staticmethod
    def forward(ctx: Any, name: str, planes: dict[str, Planes], token: Any, weights: Any, bias: Any) -> Any:
        layer = BIN_LAYERS[name]
        source = planes[layer.source]
        frames, channels, n_bins = source.inner(source.values).shape
        history, margin = room(name)
        out = planes[name] = Planes(name, np.zeros((history + frames, layer.channels, n_bins + 2 * margin), np.float32))
        offsets = tap_offsets(layer.taps, channels, source.values.shape[2], source.margin)
        first = source.history - max(back for back, _ in layer.taps)
        skip = -1 if layer.skip is None else offsets[layer.skip * channels]
        floor = np.float32(0) if layer.rectify else NO_FLOOR
        w, b = weights.detach().numpy(), bias.detach().contiguous().numpy()
        convolve(w, b, source.values, first, offsets, skip, floor, out.values[history:], margin)
        ctx.saved = layer, source, out, w, len(b), first, offsets[::channels].copy()
        return torch.zeros(()) if layer.rectify else torch.from_numpy(out.values)

    @staticmethod
    def backward(ctx: Any, grad: Any) -> Any:
        layer, source, out, w, bias_rows, first, starts = ctx.saved
        frames, channels, n_bins = source.inner(source.values).shape
        oldest, margin = source.history - first, max(abs(up) for _, up in layer.taps)
        gated = np.zeros((frames + oldest, layer.channels, n_bins + 2 * margin), np.float32)
        bias = np.empty((frames, layer.channels), np.float32)
        skipped = -1 if layer.skip is None else source.history - layer.taps[layer.skip][0]
        at = np.array([out.history, out.margin, skipped, source.margin, margin])
        incoming = out.grad if layer.rectify else grad.contiguous().numpy()
        _gate(incoming, out.values, source.values, at, layer.rectify, gated, bias, source.grad)
        dw = _weight_gradient(source.values, first, starts, gated, margin, frames).T
        if layer.source != "evidence":
            mirrored = tuple((oldest - back, -up) for back, up in layer.taps)
            offsets = tap_offsets(mirrored, layer.channels, gated.shape[2], margin)
            turned = w.reshape(layer.channels, -1, channels).transpose(2, 1, 0).reshape(channels, -1).copy()
            newest = min(back for back, _ in layer.taps)
            _pass_back(turned, gated[newest:], offsets, source.grad[source.history :], source.margin)
        bias = bias if bias_rows > 1 else bias.sum(axis=0, keepdims=True)
        return None, None, torch.zeros(()), torch.from_numpy(dw.copy()), torch.from_numpy(bias)


class _Pool(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, planes: Planes, token: Any) -> Any:
        ctx.saved = planes, pool(planes.values[planes.history :])
        return torch.from_numpy(ctx.saved[1].copy())

    @staticmethod
    def backward(ctx: Any, grad: Any) -> Any:
        planes, highest = ctx.saved
        _unpool(planes.values, planes.history, highest, grad.contiguous().numpy(), planes.grad)
        return None, torch.zeros(())


class Trainable:
    """The network's operations on one whole clip. Weights are made when a layer is first used."""

    def __init__(self, seed: int) -> None:
        self.weights: dict[str, torch.Tensor] = {}
        self._generator = torch.Generator().manual_seed(seed)

    def start(self, evidence: np.ndarray) -> None:
        self._planes = {"evidence": Planes("evidence", evidence)}
        self._tokens = {"evidence": torch.zeros(())}

    def _layer(self, name: str, outputs: int, inputs: int, modest: bool) -> tuple[torch.Tensor, torch.Tensor]:
        if name not in self.weights:
            scale = (0.4 if modest else 1.2) / inputs**0.5
            self.weights[name] = (scale * torch.randn(outputs, inputs, generator=self._generator)).requires_grad_()
            self.weights[f"{name}.bias"] = torch.zeros(outputs, requires_grad=True)
        return self.weights[name], self.weights[f"{name}.bias"]

    def bins(self, name: str, bias: Any = None) -> Any:
        layer = BIN_LAYERS[name]
        inputs = len(layer.taps) * self._planes[layer.source].values.shape[1]
        w, b = self._layer(name, layer.channels, inputs, layer.skip is not None)
        total = b[None] if bias is None else b + bias.T
        self._tokens[name] = _BinLayer.apply(name, self._planes, self._tokens[layer.source], w, total)
        return self._tokens[name]

    def pool(self, name: str) -> Any:
        return _Pool.apply(self._planes[name], self._tokens[name])

    def frames(
        self, name: str, parts: list[Any], channels: int, delays: tuple[int, ...] = (0,), skip: int | None = None,
        rectify: bool = True,
    ) -> Any:  # fmt: skip
        x = torch.cat(parts) if len(parts) > 1 else parts[0]
        taps = [torch.nn.functional.pad(x, (d, -d)) if d else x for d in delays]
        w, b = self._layer(name, channels, len(x) * len(taps), skip is not None or not rectify)
        y = torch.addmm(b[:, None], w, torch.cat(taps) if len(taps) > 1 else x)
        y = y.relu() if rectify else y
        return y if skip is None else y + taps[skip]
