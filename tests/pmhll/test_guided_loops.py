import numpy as np
import pytest
from steering import Known, run_steered

import pitchnodes as pn
from pitchnodes.signals import chord, harmonic_complex, steps, sweep

SR = 8000


def guided(sound, contour, *outputs, hop=80, **settings):
    return run_steered(pn.PMHLLBank(**settings), "guide", sound, SR, contour, *outputs, hop=hop)


def test_a_loop_finds_the_pitch_between_the_frames_of_a_rough_guide():
    contour = 200 * 2 ** (np.sin(2 * np.pi * 5 * np.arange(SR) / SR) / 36)
    result = guided(harmonic_complex(contour, sr=SR, harmonics=5), np.full(SR, 204.0))
    assert result["f0"].shape == (SR,)
    assert np.abs(result["f0"] - contour)[800:].mean() < 1.2
    assert np.median(result["hnr"]) > 15


def test_a_guided_loop_is_a_free_loop_while_the_guide_does_not_touch_it():
    sound = harmonic_complex(200, sr=SR, noise=0.2)
    free = pn.PMHLLBank(start=[203]).stream(sr=SR).push(sound)
    result = guided(sound, np.full(SR, 203.0))
    np.testing.assert_array_equal(result["f0"], free["f0"][0])
    np.testing.assert_array_equal(result["hnr"], free["hnr"][0])


def test_a_guide_carries_the_loop_through_a_glide_that_it_could_not_follow():
    contour = sweep(100, 400, sr=SR, duration=0.5, log=True)
    result = guided(harmonic_complex(contour, sr=SR, harmonics=5), contour, hop=1, step=0)
    np.testing.assert_allclose(result["f0"][2000:], contour[2000:] / (1 + 1 / 14), rtol=1e-5)


def test_a_leap_starts_the_loop_again_with_nothing_remembered():
    contour = steps([150, 260], sr=SR)
    result = guided(harmonic_complex(contour, sr=SR, harmonics=5), contour, "f0", "hnr", "strobes")
    leap = SR // 2
    assert result["strobes"][leap]
    assert result["hnr"][leap - 1] > 15 and result["hnr"][leap] < 8
    assert result["f0"][leap] == pytest.approx(260, abs=0.5)
    np.testing.assert_allclose(result["f0"][leap + 400 :], 260, atol=3)


@pytest.mark.parametrize("gap", [np.nan, 0, -200, 30, 3000, np.inf])
def test_a_voice_without_a_pitch_in_range_is_retired(gap):
    contour = np.full(SR, 200.0)
    contour[2400:4800] = contour[7200:] = gap
    ports = "f0", "hnr", "strobes", "suppressive", "constructive_image"
    result = guided(harmonic_complex(200, sr=SR), contour, *ports, fmin=50, fmax=1000, hop_length=80)
    retired = contour != 200
    for port in ports[:2]:
        np.testing.assert_array_equal(np.isnan(result[port]), np.r_[retired[::80], True])
    for port in ports[2:]:
        assert result[port][~retired].any() and not result[port][retired].any()
    assert result["strobes"].sum() == pytest.approx(200 * 0.6, abs=2)


def test_each_voice_of_a_chord_gets_its_loop_and_its_strobes():
    pitches = np.array([170, 214.2, 254.7])
    sound = chord(pitches, sr=SR, harmonics={3: 0.9, 4: 0.7, 6: 0.9, 7: 0.7})
    contour = np.r_[pitches * [1.02, 0.99, 1.01], np.nan][:, None] * np.ones(SR)
    result = guided(sound, contour, "f0", "strobes")
    assert [axis.name for axis in result.specs["f0"].axes] == ["voice"]
    np.testing.assert_allclose(np.median(result["f0"][:3], axis=1), pitches, atol=1.5)
    np.testing.assert_allclose(result["strobes"].sum(axis=1), [*pitches, 0], atol=2.5)


def test_a_chord_found_blind_is_followed():
    pitches = [196.0, 246.9, 311.1]
    source, bank, sink = pn.Source(chord(pitches, sr=16000, noise=0.02), 16000), pn.PMHLLBank(), pn.Sink()
    pn.Graph(source >> bank >> sink, source >> pn.MultiPitchTracker()["f0"] >> bank["guide"]).run(progress=False)
    rows = sink.result["f0"][:, 4000:12000]
    followed = np.sort([np.nanmedian(row) for row in rows if np.isfinite(row).mean() > 0.8])
    np.testing.assert_allclose(followed, pitches, rtol=0.015)


def test_picking_f0_still_means_the_output():
    sink = pn.Sink()
    pn.Graph(pn.Source(np.ones(100), SR) >> pn.PMHLLBank(start=[100])["f0"] >> sink).run(progress=False)
    assert sink.result["f0"].shape == (1, 100)


def test_mistakes_with_a_guide_are_named():
    with pytest.raises(pn.ParameterError, match="use start=None"):
        guided(np.zeros(SR), np.full(SR, 200.0), start=[200])
    source, bank = pn.Source(np.zeros(SR), SR), pn.PMHLLBank()
    with pytest.raises(pn.ParameterError, match="frequencies in Hz"):
        pn.Graph(source >> bank >> pn.Sink(), source >> pn.CombPair()["hnr"] >> bank["guide"]).run(progress=False)


def vibrato_chord(pitches):
    t = np.arange(SR) / SR
    contours = np.array([f * 2 ** (np.sin(2 * np.pi * (4.5 + v / 2) * t + v) / 60) for v, f in enumerate(pitches)])
    return sum(harmonic_complex(contour, sr=SR, harmonics=[1, 0.5, 0.4, 0.3]) for contour in contours), contours


def cents_off(result, contours):
    return np.abs(1200 * np.log2(result["f0"] / contours))[:, 1000:].mean(axis=1)


def test_cancelling_the_other_voices_keeps_each_loop_on_its_pitch():
    sound, contours = vibrato_chord([196, 246.9, 311.1])
    isolated, plain = (guided(sound, contours, isolate=isolate) for isolate in (True, False))
    assert cents_off(isolated, contours).max() < 12 and cents_off(plain, contours).max() > 30
    assert np.median(isolated["hnr"], axis=1).min() > 20


def test_a_loop_hears_the_sound_through_the_others_combs_unless_they_would_cancel_it():
    sound = np.random.default_rng(0).standard_normal(SR).astype(np.float32)
    contours = np.array([[200.0], [400.0], [SR / 26.25], [np.nan]]) * np.ones(SR)
    result = guided(sound, contours, "constructive", "suppressive")

    def cancel(x, period):
        return (x - np.interp(np.arange(SR) - period, np.arange(SR), x, left=0)) / np.sqrt(2)

    expected = [cancel(cancel(sound, 20), 26.25), cancel(sound, 26.25), cancel(cancel(sound, 40), 20)]
    heard = (result["constructive"] + result["suppressive"]) / 2
    np.testing.assert_allclose(heard[:3, 100:], np.array(expected)[:, 100:], atol=1e-4)


def test_a_guide_found_in_the_mix_serves_every_channel():
    sound, contours = vibrato_chord([196, 293.7])
    stereo, bank, sink = pn.Source(np.stack([sound, sound / 4]), SR), pn.PMHLLBank(), pn.Sink()
    known = pn.Source(sound, SR) >> Known(contours, 80)["f0"] >> bank["guide"]
    pn.Graph(stereo >> bank >> sink, known).run(progress=False)
    assert [axis.name for axis in sink.result.specs["f0"].axes] == ["channel", "voice"]
    np.testing.assert_array_equal(sink.result["f0"][0], guided(sound, contours)["f0"])


@pytest.mark.parametrize(("node", "port"), [(pn.PMHLLBank, "guide"), (pn.Harmonicity, "f0"), (pn.CombPair, "f0")])
def test_an_array_of_pitches_steers_as_a_tracker_does(node, port):
    contour = np.repeat([200.0, 0, 300, 300], SR // 4)
    sound = harmonic_complex(np.maximum(contour, 200), sr=SR, noise=0.05)
    steered, sink = node(), pn.Sink()
    pn.Graph(pn.Source(sound, SR) >> steered >> sink, pn.Source(contour[::80], 100) >> steered[port]).run()
    np.testing.assert_array_equal(sink.result["hnr"], run_steered(node(), port, sound, SR, contour, hop=80)["hnr"])
