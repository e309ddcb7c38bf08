import numpy as np
import pytest

import pitchnodes as pn

SR = 16000
OPTIONS = {"sr": SR, "fmin": 100, "fmax": 500, "hop_length": 160}


@pytest.mark.parametrize("function", [pn.track, pn.pmhll, pn.wavelet_pitch, pn.correlogram_pitch])
def test_gaps_are_filled_in_cents_and_the_ends_held(function):
    low, high = (pn.signals.harmonic_complex(hz, sr=SR, duration=0.4) for hz in (150, 300))
    gap = np.zeros(SR // 2)
    y = np.stack([np.r_[gap, low, gap, high, gap], np.zeros(3 * len(gap) + 2 * len(low))])
    plain, voiced, _ = function(y, **OPTIONS)
    filled, same_flags, _ = function(y, **OPTIONS, fill_na="interpolate")
    np.testing.assert_array_equal(same_flags, voiced)
    np.testing.assert_array_equal(filled[voiced], plain[voiced])
    assert np.all(filled > 0) and not voiced[1].any()
    first, *_, last = plain[0, voiced[0]]
    np.testing.assert_allclose(filled[0, [0, -1]], [first, last])
    steps = np.diff(np.log(filled[0, 105:125]))
    assert steps[0] > 0
    np.testing.assert_allclose(steps, steps[0])


def test_another_word_is_refused():
    with pytest.raises(pn.ParameterError, match='"interpolate"'):
        pn.track(np.zeros(SR), **OPTIONS, fill_na="linear")
