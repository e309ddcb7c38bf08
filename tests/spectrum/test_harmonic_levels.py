import numpy as np
import pytest
from sung_vowels import MAN, response, sung, vibrato

import pitchnodes as pn

SR = 16000


@pytest.mark.parametrize(("sr", "f0"), [(8000, 75), (16000, 210), (44100, 130), (96000, 480)])
def test_levels_follow_a_vibrato(sr, f0):
    contour, hop = vibrato(f0, sr), sr // 100
    levels = pn.harmonic_levels(sung(contour, MAN["a"], sr), sr=sr, hop_length=hop, n_harmonics=6)
    truth = 20 * np.log10(abs(response(np.outer(range(1, 7), contour[::hop]), MAN["a"])) * 0.05 / np.sqrt(2))
    assert levels.shape == (6, 61)
    assert abs(levels[:, 8:52] - truth[:, 8:52]).mean() < 0.15


def test_a_fast_glide_does_not_smear_high_harmonics():
    contour = np.geomspace(110, 220, SR // 2)
    y = np.cos(np.outer(range(1, 31), 2 * np.pi * np.cumsum(contour) / SR)).sum(axis=0) * np.sqrt(2) / 100
    np.testing.assert_allclose(pn.harmonic_levels(y, sr=SR, n_harmonics=30)[:, 2:-2], -40, atol=0.3)


def test_a_trackers_frames_steer_as_well_as_the_tracker_inside():
    y, sound, meter = sung(vibrato(200, SR), MAN["e"], SR), pn.Input(), pn.HarmonicLevels(lookahead=None)
    graph = pn.Graph(sound >> meter >> pn.Sink(), sound >> pn.PitchTracker(lookahead=None)["f0"] >> meter["f0"])
    inside = pn.HarmonicLevels(lookahead=None)["levels", "h1_h2"](y, sr=SR)
    np.testing.assert_allclose(graph(y, sr=SR)["levels"][:, 5:-5], inside["levels"][:, 5:-5], atol=0.3)
    np.testing.assert_array_equal(inside["h1_h2"], inside["levels"][0] - inside["levels"][1])


def test_what_cannot_be_measured_is_nan():
    y = pn.signals.harmonic_complex(900, sr=8000, harmonics=4)
    levels = pn.harmonic_levels(np.array([y, 0 * y]), sr=8000, n_harmonics=6)
    assert np.isfinite(levels[0, :4, 2:-2]).all()
    assert np.isnan(levels[0, 4:]).all() and np.isnan(levels[1]).all()
    assert np.isnan(pn.harmonic_levels(y, sr=8000, f0=40)).all()
    assert np.isnan(pn.harmonic_levels(0 * y, sr=8000, f0=900)).all()
