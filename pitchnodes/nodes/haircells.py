"""The nonlinear stages that follow a cochlear filterbank."""

import numpy as np

from ..dsp.correlogram import haircells
from ..errors import ParameterError
from ..graph import Node, Parameter, StreamSpec


def band_axis(spec: StreamSpec) -> int | None:
    """Where the axis "band" is among the leading axes, if there is one."""
    return next((index for index, axis in enumerate(spec.axes) if axis.name == "band"), None)


def real_samples(bands: np.ndarray) -> np.ndarray:
    """The waveform of real or analytic bands, as the kernels take it."""
    return np.require(bands.real, np.float32, ["C", "W"])


class HairCells(Node):
    """Half-wave rectification, then a low-pass: low bands keep their waveform and high ones their envelope.

    Ports: "bands" in and out, with the same shape and rate. Plain audio works too.

    Examples
    --------
    >>> HairCells(order=0).stream(sr=8000).push([0.5, -0.5])["bands"].tolist()
    [0.5, 0.0]
    """

    inputs = ("bands",)
    outputs = ("bands",)

    cutoff = Parameter(
        1000.0, min=1, max=20000, unit="Hz", log=True, live=True, help="Corner of each one-pole low-pass."
    )
    order = Parameter(2, min=0, max=8, help="One-pole low-passes in series. 0 only rectifies.")

    def prepare(self, bands: StreamSpec) -> StreamSpec:
        self._sr = float(bands.rate)
        self._state = np.zeros((bands.channels, self.order))
        return bands.derive(kind="audio")

    def process(self, bands: np.ndarray) -> np.ndarray:
        step = float(haircells.smoothing_step(1 / (2 * np.pi * self.cutoff), self._sr))
        rows = real_samples(bands).reshape(len(self._state), -1)
        return haircells.rectify_and_smooth(rows, step, self._state).reshape(bands.shape)


class LyonGainControl(Node):
    """Lyon's hair cells: half-wave rectification, then gain controls in series, coupled across bands.

    Each control turns a band down as that band and its two neighbours near a target level. So the output
    depends on the input's level: full scale is 1, and the default targets start to act near -60 dB.

    Ports: "bands" in and out, with the same shape and rate.

    References
    ----------
    Slaney (1988). Lyon's cochlear model. Apple Technical Report 13.

    Examples
    --------
    A hundred times the input gives less than twice the output:

    >>> import pitchnodes as pn
    >>> ear = pn.Filterbank(pn.LyonCochlea()) >> LyonGainControl()
    >>> tone = np.sin(0.3 * np.arange(8000))
    >>> soft, loud = (ear.stream(sr=16000).push(a * tone)["bands"][:, 6000:].max() for a in (0.01, 1))
    >>> bool(soft < loud < 2 * soft)
    True
    """

    inputs = ("bands",)
    outputs = ("bands",)

    targets = Parameter(
        (0.0032, 0.0016, 0.0008, 0.0004), min=1e-9, max=1e9, log=True, help="Level that each control aims for."
    )
    time_constants = Parameter(
        (0.64, 0.16, 0.04, 0.01), min=1e-4, max=60, unit="s", log=True, help="How slowly each control acts."
    )
    sharpen = Parameter(True, help="Subtract each band from the one above it and rectify; the highest becomes 0.")

    def validate(self) -> None:
        if len(self.targets) != len(self.time_constants):
            raise ParameterError(
                f"there are {len(self.targets)} targets and {len(self.time_constants)} time_constants; "
                "give one of each for every control"
            )

    def prepare(self, bands: StreamSpec) -> StreamSpec:
        axis = band_axis(bands)
        if axis is None:
            raise ParameterError("it needs a filterbank's bands; put Filterbank(LyonCochlea()) before it")
        self._axis, centres = axis, bands.axes[axis].values
        if len(centres) < 2 and self.sharpen:
            raise ParameterError("one band has no neighbour to sharpen it; use sharpen=False")
        self._downwards = slice(None, None, 1 if centres[0] >= centres[-1] else -1)
        self._targets = np.array(self.targets)
        self._steps = haircells.smoothing_step(np.array(self.time_constants), float(bands.rate))
        others = bands.shape[:axis] + bands.shape[axis + 1 :]
        self._state = np.zeros((*others, len(self._targets), len(centres)))
        return bands.derive(kind="audio")

    def process(self, bands: np.ndarray) -> np.ndarray:
        out = np.empty(bands.shape, np.float32)
        given, taken = (np.moveaxis(array, self._axis, -2)[..., self._downwards, :] for array in (bands, out))
        for ear in np.ndindex(given.shape[:-2]):
            taken[ear] = haircells.control_gain(
                real_samples(given[ear]), self._targets, self._steps, self.sharpen, self._state[ear]
            )
        return out
