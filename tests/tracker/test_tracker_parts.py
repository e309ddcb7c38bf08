"""The salience, the path and the refinement as nodes."""

import numpy as np
import pytest

import pitchnodes as pn

SR = 16000


def run(runnable, y):
    stream = runnable.stream(sr=SR)
    return pn.Block.concatenate([stream.push(y), stream.flush()])


def test_the_three_parts_together_give_the_trackers_pitch():
    y, sound, refiner = pn.signals.example(sr=SR)[0], pn.Input(), pn.PitchRefiner()
    rough = sound >> pn.Salience(lookahead=None) >> pn.PitchPath(lookahead=0.3)["f0"] >> refiner["f0"]
    parts = run(pn.Graph(sound >> refiner >> pn.Sink(), rough), y)["f0"]
    whole = run(pn.PitchTracker(lookahead=None), y)["f0"]
    assert np.mean(np.isnan(parts) == np.isnan(whole)) > 0.98
    assert np.nanpercentile(np.abs(1200 * np.log2(parts / whole)), 90) < 3


def test_the_path_resists_a_brief_rival_unless_jumps_are_free():
    t = np.arange(SR) / SR
    y = np.sin(2 * np.pi * 500 * t) + 3 * np.sin(2 * np.pi * 1500 * t) * (np.abs(t - 0.5) < 0.015)
    steady, free = (
        run(pn.InterferenceFreeSpectrum(n_fft=512, hop_length=160, fmin=150) >> pn.PitchPath(jump_cost=c), y)["f0"]
        for c in (10, 0)
    )
    np.testing.assert_allclose(steady[5:95], 500, rtol=0.02)
    assert free[50] == pytest.approx(1500, rel=0.02)


def test_the_path_reads_lags_and_keeps_channels_apart():
    y = np.stack([pn.signals.harmonic_complex(hz, sr=SR, duration=0.4) for hz in (150, 240)])
    f0 = run(pn.CorrelogramNode()["summary"] >> pn.PitchPath(fmin=130, fmax=280), y)["f0"]
    np.testing.assert_allclose(np.median(f0, axis=1), [150, 240], rtol=0.02)


def test_the_path_refuses_a_stream_without_pitches():
    with pytest.raises(pn.ParameterError, match="Salience"):
        run(pn.Level() >> pn.PitchPath(), np.ones(1000))


@pytest.mark.parametrize("hz", [31, 110, 587, 2500])
@pytest.mark.parametrize("error", [0.972, 1.028])
def test_the_refiner_mends_half_a_semitone_and_keeps_gaps(hz, error):
    @pn.node(unit="Hz", kind="pitch")
    def Rough(audio):
        return np.where(audio == 0, 0, hz * error)

    y = np.r_[pn.signals.harmonic_complex(hz, sr=SR, duration=0.6) + 2, np.zeros(1600)]
    sound, refiner = pn.Input(), pn.PitchRefiner(lookahead=0.06)
    f0 = run(pn.Graph(sound >> refiner >> pn.Sink(), sound >> Rough() >> refiner["f0"]), y)["f0"]
    assert np.abs(1200 * np.log2(f0[15:50] / hz)).max() < 2
    assert np.isnan(f0[60:]).all() and len(f0) == 71
