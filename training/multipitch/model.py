"""The network in torch, on arrays of (channels, steps, bins). ``dsp/multipitch/network.py`` computes the same."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from pitchnodes.dsp.multipitch import layout
from pitchnodes.dsp.multipitch.layout import CHANNELS, MARGIN, MESSAGES, PITCH_BINS, WIDE

MULTIPLES, RIVALS = layout.shifts(layout.MULTIPLES), layout.shifts(layout.RIVALS)


def shifted(x: Tensor, shifts: list[int]) -> Tensor:
    """For each shift, a copy of the channels in which bin ``b`` holds what was at ``b + shift``."""
    padded = functional.pad(x, (MARGIN, MARGIN))
    return torch.cat([padded[..., MARGIN + shift : MARGIN + shift + PITCH_BINS] for shift in shifts])


class Rivals(torch.autograd.Function):
    """`shifted`, with a gradient that is much quicker than that of as many slices."""

    @staticmethod
    def forward(_context: object, x: Tensor) -> Tensor:
        return shifted(x, RIVALS)

    @staticmethod
    def backward(_context: object, gradient: Tensor) -> Tensor:
        total = gradient.new_zeros((MESSAGES, gradient.shape[1], PITCH_BINS + 2 * MARGIN))
        for shift, part in zip(RIVALS, gradient.split(MESSAGES), strict=True):
            total[..., MARGIN + shift : MARGIN + shift + PITCH_BINS].add_(part)
        return total[..., MARGIN:-MARGIN]


class Mix(nn.Linear):
    """A linear layer over the channels."""

    def forward(self, x: Tensor) -> Tensor:
        flat = x.flatten(1)
        mixed = self.weight @ flat if self.bias is None else torch.addmm(self.bias[:, None], self.weight, flat)
        return mixed.view(-1, *x.shape[1:])


class Past(nn.Conv2d):
    """A convolution over three neighbouring bins and over earlier steps only."""

    def __init__(self, taps: int, dilation: int) -> None:
        super().__init__(CHANNELS, CHANNELS, (taps, 3), dilation=(dilation, 1), padding=(0, 1))
        self.reach = (taps - 1) * dilation

    def forward(self, x: Tensor) -> Tensor:
        return super().forward(functional.pad(x, (0, 0, self.reach, 0)))


class Block(nn.Module):
    def __init__(self, dilation: int) -> None:
        super().__init__()
        self.past = Past(3, dilation)
        self.speak = Mix(CHANNELS, MESSAGES)
        self.listen = Mix(MESSAGES * len(RIVALS), CHANNELS, bias=False)
        self.strongest = Mix(MESSAGES, CHANNELS, bias=False)
        self.back = Mix(CHANNELS, CHANNELS)

    def forward(self, x: Tensor) -> Tensor:
        messages = self.speak(x).relu()
        heard = self.listen(Rivals.apply(messages)) + self.strongest(messages.max(dim=2, keepdim=True).values)
        return x + self.back((heard + self.past(x)).relu_())


class Head(nn.Module):
    def __init__(self, dilation: int) -> None:
        super().__init__()
        self.past = Past(layout.HEAD_TAPS, dilation)
        self.out = Mix(CHANNELS, 2)
        nn.init.constant_(self.out.bias, -4)

    def forward(self, x: Tensor) -> Tensor:
        """Logits, (frames, bins)."""
        return self.out(self.past(x).relu()).transpose(0, 1).flatten(0, 1)


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.harmonics = Mix(layout.FEATURES * len(MULTIPLES), WIDE, bias=False)
        self.register = Mix(2, WIDE)
        self.narrow = Mix(WIDE, CHANNELS)
        self.blocks = nn.Sequential(*(Block(dilation) for dilation in layout.BLOCK_DILATIONS))
        self.heads = nn.ModuleList(Head(head.dilation) for head in layout.HEADS)

    def forward(self, features: Tensor) -> Tensor:
        """From (steps, features, bins) to what the heads read."""
        register = self.register(torch.from_numpy(layout.register())[:, None])
        wide = self.harmonics(shifted(features.transpose(0, 1), MULTIPLES)) + register
        return self.blocks(self.narrow(wide.relu_()))
