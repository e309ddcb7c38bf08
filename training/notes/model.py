"""The network in torch. ``dsp/notes/network.py`` computes the same."""

from torch import Tensor, nn
from torch.nn import functional

from pitchnodes.dsp.notes.cues import CUES
from pitchnodes.dsp.notes.network import CHANNELS, DILATIONS


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(CUES, CHANNELS)
        self.layers = nn.ModuleList(nn.Linear(3 * CHANNELS, CHANNELS) for _ in DILATIONS)
        self.last = nn.Linear(CHANNELS, 2)

    def forward(self, cues: Tensor) -> Tensor:
        """From (rows, frames, cues) to logits."""
        x = self.first(cues).transpose(1, 2)
        for layer, dilation in zip(self.layers, DILATIONS, strict=True):
            assert isinstance(layer, nn.Linear)
            taps = layer.weight.view(CHANNELS, 3, CHANNELS).transpose(1, 2)
            x = x + functional.conv1d(functional.pad(x.relu(), (2 * dilation, 0)), taps, layer.bias, dilation=dilation)
        return self.last(x.relu().transpose(1, 2))
