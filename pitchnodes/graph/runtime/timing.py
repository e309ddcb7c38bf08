"""Whether a node hands out as many values as its rate and look-ahead promise.

A value's time is its position over the rate, so a port with too many or too few values has wrong times. A fixed
lead or lag can be right, as in a delay line or a node that waits for the whole input. It gets a warning. One that
keeps growing cannot be right, and ends the run.
"""

import math
import warnings
from fractions import Fraction

from ...errors import GraphWarning, ParameterError

_ALLOWED_LAG = 0.5  # seconds beyond the look-ahead and a block that pass without a word
_GROWTHS_FOR_CERTAINTY = 3
_GROWTH_OF_LAG = 1.2
_REMEDY = (
    "For a value every so many samples, use @pn.node(frame_length=..., hop_length=...) or framed = True; "
    "for another rate, return it from prepare, as in audio.derive(hop=...)"
)


class RateCheck:
    """Watches one dense port of one prepared node."""

    def __init__(self, label: str, rate: Fraction, input_rate: Fraction, position: int, received: int) -> None:
        self._label = label
        self._rate, self._input_rate = float(rate), float(input_rate)
        self._numerator, self._denominator = (rate / input_rate).as_integer_ratio()
        self._position, self._received = position, received
        self._longest_step = 0
        self._lead = max(0, position - self._most(received))  # a restart at another rate rounds the position up
        self._lead_growths = 0
        self._lag, self._lag_growths = 0.0, 0
        self._warned = False

    def check(self, position: int, received: int, lookahead: float) -> None:
        """The port has handed out ``position`` values for ``received`` of its node's input."""
        self._longest_step = max(self._longest_step, received - self._received)
        self._check_lead(position, received)
        self._check_lag(position, received, lookahead)
        self._position, self._received = position, received

    def _check_lead(self, position: int, received: int) -> None:
        lead = position - self._most(received)
        if lead <= self._lead:
            return
        self._lead = lead
        self._lead_growths += 1
        if self._lead_growths >= _GROWTHS_FOR_CERTAINTY:
            raise ParameterError(f"{self._count(position, received)}, ever further ahead of their time. {_REMEDY}")
        self._warn(f"{self._count(position, received)}, so their times may be wrong. {_REMEDY}")

    def _check_lag(self, position: int, received: int, lookahead: float) -> None:
        lag = received / self._input_rate - (position + 1) / self._rate - lookahead
        if lag <= _ALLOWED_LAG + self._longest_step / self._input_rate:
            self._lag, self._lag_growths = 0.0, 0
            return
        # Only a node that goes on handing out values can be falling behind; a silent one may be waiting.
        if position > self._position and lag > _GROWTH_OF_LAG * self._lag:
            self._lag = lag
            self._lag_growths += 1
        if self._lag_growths > _GROWTHS_FOR_CERTAINTY:
            raise ParameterError(f"{self._count(position, received)}, ever further behind their time. {_REMEDY}")
        self._warn(
            f"{self._count(position, received)}. If it holds them back on purpose, set self.lookahead in prepare, "
            f"to None for the whole input. {_REMEDY}"
        )

    def check_end(self, position: int, received: int, *, is_sound: bool) -> None:
        """The input has ended. Sound may ring on after it."""
        if position + 1 < math.ceil(Fraction(received * self._numerator, self._denominator)):
            self._warn(
                f"{self._count(position, received)}. If it holds the last back, return them from flush. {_REMEDY}"
            )
        elif position > self._most(received) + 1 and not is_sound:
            self._warn(f"{self._count(position, received)}, so their times may be wrong. {_REMEDY}")

    def _most(self, received: int) -> int:
        return 1 + received * self._numerator // self._denominator

    def _count(self, position: int, received: int) -> str:
        seconds = received / self._input_rate
        due = round(seconds * self._rate)
        return f"{self._label} has {position} values after {seconds:.3f} s, where {self._rate:g} a second make {due}"

    def _warn(self, message: str) -> None:
        if not self._warned:
            self._warned = True
            warnings.warn(message, GraphWarning, stacklevel=2)
