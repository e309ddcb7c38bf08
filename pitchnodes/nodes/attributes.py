"""Attributes of the complex bands that ``Filterbank(Wavelets())`` gives."""

import numpy as np

from ..dsp.wavelet import attributes
from ..dsp.wavelet.envelopes import half_span, mix_at_0_db
from ..dsp.wavelet.smoothing import Instants
from ..errors import ParameterError
from ..graph import Configurable, Node, Parameter, StreamSpec
from .wavelets import check_size


def _require_complex(bands: StreamSpec) -> None:
    if bands.dtype.kind != "c":
        raise ParameterError("it needs complex input; put Filterbank(Wavelets()) in front")


def _carriers(bands: StreamSpec) -> np.ndarray:
    _require_complex(bands)
    if not bands.axes or bands.axes[-1].name != "band" or len(bands.axes[-1]) < 2:
        raise ParameterError("it needs at least two bands; put Filterbank(Wavelets()) in front")
    return bands.axes[-1].values.astype(float)


class Amplitude(Node):
    """The magnitude of each band at every sample."""

    inputs = ("bands",)
    outputs = ("amplitude",)
    _takes_any_kind = True

    def prepare(self, bands: StreamSpec) -> StreamSpec:
        _require_complex(bands)
        return bands.derive(unit="amplitude")

    def process(self, bands: np.ndarray) -> np.ndarray:
        return np.abs(bands.astype(np.complex64))


class Phase(Node):
    """The phase of each band at every sample, from -pi to pi. A cosine has phase 0 at its peaks."""

    inputs = ("bands",)
    outputs = ("phase",)
    _takes_any_kind = True

    def prepare(self, bands: StreamSpec) -> StreamSpec:
        _require_complex(bands)
        return bands.derive(unit="rad", kind="phase")

    def process(self, bands: np.ndarray) -> np.ndarray:
        return attributes.phase(bands)


class InstantaneousFrequency(Node):
    """The rate of change of each band's phase at every sample, in Hz; 0 in digital silence.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> chain = pn.Filterbank(pn.Wavelets(carriers=[200, 250])) >> InstantaneousFrequency()
    >>> y = np.cos(2 * np.pi * 220 * np.arange(4000) / 8000)
    >>> chain.stream(sr=8000).push(y)["frequency"][:, 2000].round(1)
    array([220., 220.], dtype=float32)
    """

    inputs = ("bands",)
    outputs = ("frequency",)

    def prepare(self, bands: StreamSpec) -> StreamSpec:
        _require_complex(bands)
        self._rate = float(bands.rate)
        self._tail = np.zeros((*bands.shape, 1), bands.dtype)
        self.lookahead = 1 / self._rate
        return bands.derive(unit="Hz")

    def process(self, bands: np.ndarray) -> np.ndarray:
        joined = np.concatenate([self._tail, bands], axis=-1)
        self._tail = joined[..., -2:].copy()
        return attributes.instantaneous_frequency(joined, self._rate)

    def flush(self) -> np.ndarray:
        return self.process(np.zeros_like(self._tail[..., :1]))


class GroupDelay(Node):
    """Seconds from each instant to where the band's energy lies: ``t0 - t`` for an impulse at ``t0``.

    It is the slope of the phase between a band and the next lower one; the lowest band takes the next higher.
    """

    inputs = ("bands",)
    outputs = ("group_delay",)

    def prepare(self, bands: StreamSpec) -> StreamSpec:
        self._carriers = _carriers(bands)
        return bands.derive(unit="s")

    def process(self, bands: np.ndarray) -> np.ndarray:
        return attributes.group_delay(bands, self._carriers)


class AveragingParameters(Configurable):
    """The parameters of the nodes that average attributes under a Hann window."""

    hop_length = Parameter(512, min=1, max=2**31, unit="samples", log=True, help="Distance between frames.")
    integration = Parameter(0.04, min=0.001, max=1, unit="s", log=True, help="Length of the averaging window.")
    min_periods = Parameter(1.0, min=1, max=32, help="Low bands lengthen the window to this many periods.")


class _BandAverages(AveragingParameters, Node):
    inputs = ("bands",)

    def _start(self, bands: StreamSpec) -> None:
        carriers, rate = _carriers(bands), float(bands.rate)
        seconds = attributes.integration_times(carriers, self.integration, self.min_periods)
        check_size(len(carriers), len(carriers) * seconds.max() * rate)
        self._shape = bands.shape
        self._averagers = [attributes.AttributeAverager(carriers, rate, seconds) for _ in np.ndindex(bands.shape[:-1])]
        self._reach = self._averagers[0].reach
        self._received = self._emitted = 0
        self.lookahead = self._reach / rate

    def _measures(self, averages: attributes.Averages) -> dict[str, np.ndarray]:
        raise NotImplementedError

    def process(self, bands: np.ndarray) -> dict[str, np.ndarray]:
        parts = [self._advance(bands[..., i : i + 2048]) for i in range(0, bands.shape[-1], 2048)]
        return {port: np.concatenate([part[port] for part in parts], axis=-1) for port in parts[0]}

    def flush(self) -> dict[str, np.ndarray]:
        return self.process(np.zeros((*self._shape, self._reach + 1), np.complex128))

    def _advance(self, bands: np.ndarray) -> dict[str, np.ndarray]:
        hop = self.hop_length
        self._received += bands.shape[-1]
        count = max((self._received - 1 - self._reach) // hop + 1 - self._emitted, 0)
        channels = []
        for averager, channel in zip(self._averagers, bands.reshape(-1, *bands.shape[-2:]), strict=True):
            averager.push(channel)
            channels.append(self._measures(averager.take(Instants(self._emitted * hop, hop, count))))
        self._emitted += count
        return {
            port: np.array([channel[port].T for channel in channels], np.float32).reshape(*self._shape, count)
            for port in self.wanted
        }


class WeightedFrequency(_BandAverages):
    """The instantaneous frequency of each band, averaged with its power as the weight, which removes spikes.

    It is 0 in digital silence. The optional output "power" is the average squared magnitude.
    """

    outputs = ("frequency",)
    optional_outputs = ("power",)

    def prepare(self, bands: StreamSpec) -> dict[str, StreamSpec]:
        self._start(bands)
        return {
            "frequency": bands.derive(hop=self.hop_length, unit="Hz"),
            "power": bands.derive(hop=self.hop_length, unit="power"),
        }

    def _measures(self, averages: attributes.Averages) -> dict[str, np.ndarray]:
        return {"frequency": averages.frequency, "power": averages.power}


class Periodicity(_BandAverages):
    """How steady the phase of each band is, as the SNR of a pulse train in white noise that would match it.

    The optional outputs are the measures behind it: the mean square of the group delay in periods
    ("delay_measure"), that of the change in frequency ("change_measure"), and their mean ("mix").
    All are NaN in digital silence.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> noise = np.random.default_rng(0).standard_normal(16000) / np.sqrt(40)
    >>> y = (np.arange(16000) % 40 == 0) + noise * 10 ** (-30 / 20)
    >>> chain = pn.Filterbank(pn.Wavelets(carriers=[190, 200])) >> Periodicity(hop_length=80)
    >>> round(np.median(chain.stream(sr=8000).push(y)["snr_db"][1]) / 5) * 5
    30
    """

    outputs = ("snr_db",)
    optional_outputs = ("delay_measure", "change_measure", "mix")

    stretch = Parameter(1.05, min=0.5, max=8, log=True, help="The stretch of the wavelets, for the calibration.")

    def prepare(self, bands: StreamSpec) -> dict[str, StreamSpec]:
        self._start(bands)
        self._calibration = mix_at_0_db("six-term", half_span("six-term", self.stretch))
        measure = bands.derive(hop=self.hop_length)
        return dict.fromkeys(self.optional_outputs, measure) | {"snr_db": measure.replace(unit="dB")}

    def _measures(self, averages: attributes.Averages) -> dict[str, np.ndarray]:
        mix = np.abs(averages.mix)
        measures = {
            "snr_db": -10 * np.log10(mix / self._calibration + attributes.LEAST_NOISE),
            "delay_measure": averages.delay_measure,
            "change_measure": averages.change_measure,
            "mix": mix,
        }
        return {port: np.where(averages.power > 0, measures[port], np.nan) for port in self.wanted}
