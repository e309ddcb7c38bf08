"""After ten hours a frame still describes the instant that its position says, in every pitch function's chain."""

import numpy as np
import pytest

import pitchnodes as pn
from pitchnodes.cli.track import METHODS

SR, HOP, SECONDS = 11025, 221, 10 * 3600


@pytest.mark.parametrize("method", METHODS)
def test_no_drift_in_ten_hours(method):
    stream = getattr(pn, METHODS[method])(fmin=200, fmax=240, hop_length=HOP, lookahead=None).stream(sr=SR)
    silence = np.zeros(10 * SR, np.float32)
    count = sum(len(stream.push(silence).times) for _ in range(SECONDS // 10))
    glide = pn.signals.harmonic_complex(pn.signals.sweep(200, 240, sr=SR), sr=SR, harmonics=3)
    end = pn.Block.concatenate([stream.push(glide), stream.flush()])
    assert count + len(end.times) == 1 + (SECONDS + 1) * SR // HOP
    middle = end.between(SECONDS + 0.2, SECONDS + 0.8)
    assert np.median(SECONDS + (middle["f0"].astype(float) - 200) / 40 - middle.times) == pytest.approx(0, abs=0.005)
