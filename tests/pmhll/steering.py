"""Running a node on a sound and a known pitch."""

import numpy as np

import pitchnodes as pn


class Known(pn.Node):
    """Hands out the rows of ``contour``, which has a value for each sample of the sound, every ``hop`` samples."""

    outputs = ("f0",)

    def __init__(self, contour, hop):
        super().__init__()
        self.contour, self.hop = np.asarray(contour, np.float32), hop

    def prepare(self, audio):
        self.position = 0
        axes = [pn.Axis("voice", np.arange(size)) for size in self.contour.shape[:-1]]
        return audio.derive(*axes, hop=self.hop, unit="Hz", kind="pitch")

    def process(self, audio):
        first = self.position + -self.position % self.hop
        self.position += len(audio)
        return self.contour[..., first : self.position : self.hop]


def run_steered(node, port, sound, sr, contour, *outputs, hop=1):
    source, sink = pn.Source(sound, sr), pn.Sink()
    picked = node[outputs] if outputs else node
    pn.Graph(source >> picked >> sink, source >> Known(contour, hop)["f0"] >> node[port]).run(progress=False)
    return sink.result
