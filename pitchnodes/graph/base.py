"""The base class of all nodes."""

from .processor import Processor
from .routes import Port
from .wiring import Chain, Connectable


class Node(Processor, Connectable):
    """A step of a graph. Subclass it, declare parameters and write `process`.

    The object that you hold keeps only parameters. Each run works on its own copy, so `prepare` and `process`
    may keep any state on ``self``, and one node can serve several streams at once.

    Attributes
    ----------
    inputs, optional_inputs : tuple of str
        Ports, in the order in which `prepare` and `process` receive them. One that is not connected is None.
        All arrive on the first input's grid: sound is resampled, and other streams hold their newest value.
    outputs, optional_outputs : tuple of str
        An optional output flows only where it is asked for by name.
    wanted : frozenset of str
        During a run, the outputs that something reads. The others need not be computed.
    per_channel : bool
        If true, the node is written for one-dimensional input and one copy runs for each channel.
    lookahead : float
        A value is handed out once the input has passed its time plus this many seconds. None means the whole input.
    framed : bool
        If true, `process` gets librosa's centred frames of the node's ``frame_length`` and ``hop_length``,
        shaped (..., frame_length, frames). ``padding = "edge"`` repeats the first and last sample, in place of zeros.
    keeps_name : bool
        If true, the output is known further on by the name of what feeds the first input, so a smoothed "f0" is "f0".
    many_inputs : bool
        If true, the one input takes any number of connections, and `prepare` and `process` get them all.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> class Scale(pn.Node):
    ...     gain = pn.Parameter(1.0, min=0, max=10, help="Factor on every sample.")
    ...     def process(self, audio):
    ...         return self.gain * audio
    >>> Scale(gain=2).stream(sr=8000).push([0.25, 0.5])["audio"].tolist()
    [0.5, 1.0]
    """

    def __getitem__(self, ports: str | tuple[str, ...]) -> Chain:
        """Pick one or more ports by name."""
        return Chain((Port.picked(self, ports),))
