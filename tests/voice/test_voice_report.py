"""The voice report on sounds whose truth is known, and against Praat."""

import pickle

import numpy as np
import pytest
from pulse_vowels import SR, local, pulse_vowel, rough_vowel
from scipy import signal

import pitchnodes as pn
from pitchnodes.dsp.voice.analysis import FRAME
from pitchnodes.dsp.voice.closures import PULSE
from pitchnodes.dsp.voice.measures import UNITS, Stretch, measure


def praat():
    return pytest.importorskip("parselmouth").praat.call


def sound_of(y, sr=SR):
    return pytest.importorskip("parselmouth").Sound(y.astype(float), sr)


@pytest.mark.parametrize("f0", [71, 93, 137, 211, 307, 443])
def test_a_regular_vowel_has_no_jitter(f0):
    report = pn.voice_report(rough_vowel(f0, 0, 0, snr_db=60)[0], sr=SR)
    assert report["jitter_local"] < 0.0005 and report["shimmer_local"] < 0.005
    assert report["f0_median"] == pytest.approx(f0, rel=1e-3)
    assert (report["voice_breaks"], report["voice_break_fraction"]) == (0, 0)


@pytest.mark.parametrize("f0", [80, 93, 137, 211])
def test_cutting_a_regular_vowel_anywhere_adds_no_jitter(f0):
    y = pn.signals.vowel(f0, sr=SR, jitter=0, shimmer=0)[0]
    assert max(pn.voice_report(y[cut : SR - cut], sr=SR)["jitter_local"] for cut in (0, 45, 90, 135)) < 0.0005


@pytest.mark.parametrize("sr", [8000, 22050, 48000])
@pytest.mark.parametrize("f0", [100, 170])
def test_jitter_and_shimmer_are_those_of_the_pulses(f0, sr):
    y, times, heights = rough_vowel(f0, 0.01, 0.04, sr=sr)
    report = pn.voice_report(y, sr=sr)
    assert report["pulses"] == len(times)
    # Each cycle holds some ringing of the one before, so matching reads low, and more so at a high pitch.
    assert 0.8 < report["jitter_local"] / local(np.diff(times)) < 1.05
    assert report["shimmer_local"] == pytest.approx(local(heights), rel=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_the_formulas_are_praats(seed):
    """Both get the same pulses, with gaps and outliers, and Praat's own amplitudes."""
    call, rng = praat(), np.random.default_rng(seed)
    gaps = (
        0.006 * np.exp(0.05 * rng.standard_normal(150)) * rng.choice([1, 0.1, 1.5, 6], 150, p=[0.97, 0.01, 0.01, 0.01])
    )
    y, times, _ = pulse_vowel(gaps, np.exp(0.1 * rng.standard_normal(150)) * rng.choice([1, 3], 150, p=[0.985, 0.015]))
    sound, points = sound_of(y), call("Create empty PointProcess", "points", 0, 1)
    for time in times:
        call(points, "Add point", time)
    limits = 0, 0, 0.8 / 500, 1.25 / 60, 1.3
    tier = call([sound, points], "To AmplitudeTier (period)", *limits)
    table = call(call(tier, "Down to TableOfReal"), "To Matrix").values
    pulses, frames = np.zeros(len(times), PULSE), np.zeros(100, FRAME)
    pulses["time"], pulses["amplitude"], frames["power"], frames["f0"] = times, np.interp(times, *table.T), 1, np.nan
    ours = measure(Stretch(pulses, frames, 100, 60, 500))
    for name in ("local", "local, absolute", "rap", "ppq5", "ddp"):
        assert ours[f"jitter_{name.replace(', ', '_')}"] == pytest.approx(call(points, f"Get jitter ({name})", *limits))
    for name in ("local", "local_dB", "apq3", "apq5", "apq11", "dda"):
        theirs = call([sound, points], f"Get shimmer ({name})", *limits, 1.6)
        assert ours[f"shimmer_{name.lower()}"] == pytest.approx(theirs)


@pytest.mark.parametrize(("sr", "snr_db"), [(16000, 8), (16000, 30), (44100, 18)])
def test_hnr_is_the_snr_and_cpps_is_praats(sr, snr_db):
    y = rough_vowel(131, 0, 0, snr_db=snr_db, sr=sr)[0][sr // 10 : -sr // 10]
    report, call = pn.voice_report(y, sr=sr, fmax=330), praat()
    assert report["hnr"] == pytest.approx(snr_db, abs=1.2)
    cepstra = call(sound_of(y, sr), "To PowerCepstrogram", 60, 0.002, 5000, 50)
    theirs = call(cepstra, "Get CPPS", False, 0.01, 0.001, 60, 330, 0.05, "Parabolic", 0.001, 0, "Straight", "Robust")
    assert report["cpps"] == pytest.approx(theirs, abs=0.8)


@pytest.mark.parametrize(("f0", "rate", "extent"), [(110, 4.5, 30), (220, 5.7, 70), (440, 7.2, 100)])
def test_vibrato_on_a_rising_note(f0, rate, extent):
    t = np.linspace(0, 1.5, 1500)
    contour = f0 * 2 ** ((extent * np.sin(2 * np.pi * rate * t) + 60 * t) / 1200)
    report = pn.voice_report(pn.signals.vowel(contour, sr=SR, duration=1.5, jitter=0.003, snr_db=30)[0], sr=SR)
    assert report["vibrato_rate"] == pytest.approx(rate, abs=0.1)
    assert report["vibrato_extent"] == pytest.approx(extent, rel=0.1)


def test_breaks_are_counted_and_a_click_makes_none():
    gaps = np.r_[0.15, np.full(25, 0.008), 0.1, np.full(25, 0.008), 0.06, np.full(25, 0.008)]
    y = pulse_vowel(gaps, np.ones(len(gaps)))[0]
    y[400] = 0.5
    report = pn.voice_report(y, sr=SR)
    assert (report["voice_breaks"], report["pulses"]) == (2, len(gaps) + 1)
    assert report["voice_break_fraction"] == pytest.approx(0.16, abs=0.002)


def test_a_stretch_describes_only_its_part():
    y = np.r_[rough_vowel(110, 0.015, 0)[0], rough_vowel(190, 0.003, 0)[0]]
    first, second = pn.voice_report(y, sr=SR, stop=1), pn.voice_report(y, sr=SR, start=1.1, stop=2)
    assert (first["f0_median"], second["f0_median"]) == pytest.approx((110, 190), rel=0.01)
    assert (first["jitter_local"], second["jitter_local"]) == pytest.approx((0.017, 0.0034), rel=0.25)


def test_the_running_measures_are_the_report_of_their_window():
    y = pn.signals.vowel([120, 150], sr=SR, duration=1.4, snr_db=30)[0]
    stream = pn.VoiceMeasures(window=1, lookahead=None)[(*UNITS, "closures")].stream(sr=SR)
    running = pn.Block.concatenate([*map(stream.push, np.array_split(y, 7)), stream.flush()])
    report = pn.voice_report(y, sr=SR, start=0.2, stop=1.2)
    np.testing.assert_allclose([running[name][12] for name in UNITS], list(report.values()), rtol=1e-3)
    np.testing.assert_allclose(running["closures"]["time"], pn.excitation_events(y, sr=SR, fmin=60)[0], atol=1e-7)


def creak():
    gaps = np.resize([0.007, 0.012, 0.019], 70)
    return pulse_vowel(gaps, np.ones(70))[0]


UNSUPPORTED = {
    "silence": (lambda: np.zeros(SR), "cpps", "silent"),
    "constant": (lambda: np.full(SR, 0.3), "hnr", "silent|cycles"),
    "one sample": (lambda: np.ones(1), "cpps", "too short"),
    "noise": (lambda: np.random.default_rng(0).standard_normal(SR), "jitter_local", "no cycles"),
    "short": (lambda: rough_vowel(120, 0.01, 0.03)[0][:2200], "shimmer_apq11", "fewer than 10"),
    "clipped": (lambda: np.clip(4 * rough_vowel(120, 0.01, 0.03)[0], -1, 1), "shimmer_local", "clipped"),
    "creak": (creak, "jitter_local", "creak"),
    "soprano": (lambda: pn.signals.vowel(880, sr=SR, jitter=0.002)[0], "f0_median", "fmax|to 600 Hz"),
    "soprano's jitter": (lambda: pn.signals.vowel(700, sr=SR, jitter=0.002)[0], "jitter_local", "fmax|to 600 Hz"),
    "steady": (lambda: rough_vowel(120, 0.01, 0.03)[0], "vibrato_rate", "no regular swing"),
}


@pytest.mark.parametrize("case", UNSUPPORTED)
def test_what_the_sound_cannot_support_is_nan_with_the_reason(case):
    make, name, reason = UNSUPPORTED[case]
    report = pn.voice_report(make(), sr=SR)
    assert any(words in report.reasons[name] for words in reason.split("|"))
    assert list(report.reasons) == [name for name, value in report.items() if np.isnan(value)]
    assert report.reasons[name] in repr(report)


def test_level_offset_polarity_and_rumble_hardly_matter():
    y = rough_vowel(140, 0.01, 0.04)[0][1000:-1500]
    rumble = signal.sosfilt(signal.butter(4, 15, fs=SR, output="sos"), np.random.default_rng(0).standard_normal(len(y)))
    names = ["jitter_local", "shimmer_local", "hnr", "cpps"]
    expected = [pn.voice_report(y, sr=SR)[name] for name in names]
    # Rumble changes the spectrum, and so by its definition the cepstrum.
    for other, count in ((-y, 4), (y * 1e-4, 4), (y + 0.3, 4), (y + 0.1 * rumble, 3)):
        report = pn.voice_report(other, sr=SR)
        assert [report[name] for name in names[:count]] == pytest.approx(expected[:count], rel=0.05)


def test_channels_give_arrays_and_the_report_pickles():
    y = rough_vowel(120, 0.01, 0.03)[0]
    report = pickle.loads(pickle.dumps(pn.voice_report(np.array([y, 0 * y]), sr=SR, fmin="B1", fmax="D5")))
    np.testing.assert_allclose(report["f0_median"], [120, np.nan], rtol=0.01)
    assert report.reasons["f0_median"] == "channel 1: the sound is silent"


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"start": 2}, "beyond the end"),
        ({"stop": 16000}, "beyond the end"),
        ({"start": 0.5, "stop": 0.2}, "must lie after"),
        ({"start": -1}, "start"),
        ({"fmin": 700}, "below fmax"),
        ({"sr": 1000}, "Nyquist"),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises(pn.ParameterError, match=words):
        pn.voice_report(np.zeros(SR), **{"sr": SR} | mistake)


@pytest.mark.parametrize(
    ("contour", "sr", "fmin", "limit"),
    [
        (np.geomspace(180, 750, 60), 44100, 60, "fmax=600"),
        (np.repeat([400, 900, 400], [30, 5, 25]), 16000, 60, "fmax=600"),
        (np.repeat([300, 1300], [54, 6]), 22050, 60, "fmax=600"),
        (np.geomspace(120, 40, 60), 16000, 60, "fmin=60"),
        (np.repeat([220, 120, 220], [25, 10, 25]), 8000, 150, "fmin=150"),
    ],
    ids=["glide up", "leap up", "squeak", "glide down", "leap down"],
)
def test_a_voice_that_leaves_its_range_is_told_and_has_no_false_breaks(contour, sr, fmin, limit):
    y = pn.signals.vowel(np.repeat(contour, 50), sr=sr, duration=1.5, snr_db=35)[0]
    report = pn.voice_report(y, sr=sr, fmin=fmin)
    lost, kept, truth = ("f0_max", "f0_min", contour.min()) if "max" in limit else ("f0_min", "f0_max", contour.max())
    for name in (lost, "f0_mean", "voice_breaks"):
        assert np.isnan(report[name]) and limit in report.reasons[name]
    assert report[kept] == pytest.approx(truth, rel=0.08)


def test_a_voice_just_inside_its_range_gets_every_measure():
    y = pn.signals.vowel(np.geomspace(105, 290, 100), sr=SR, snr_db=35)[0]
    assert set(pn.voice_report(y, sr=SR, fmin=100, fmax=300).reasons) <= {"vibrato_rate", "vibrato_extent"}


def alternating(f0, period=0.0, height=0.0, sr=SR):
    signs = (-1) ** np.arange(f0)
    return pulse_vowel((1 + period / 2 * signs) / f0, 1 + height / 2 * signs, snr_db=40, sr=sr)[0]


@pytest.mark.parametrize(("f0", "sr"), [(120, 16000), (150, 44100), (200, 16000)])
def test_a_more_diplophonic_vowel_has_no_better_hnr_and_the_pitch_of_its_pulses(f0, sr):
    mild, rough = (pn.voice_report(alternating(f0, period, sr=sr), sr=sr) for period in (0.02, 0.09))
    assert rough["hnr"] < mild["hnr"] - 3
    assert [rough[name] for name in ("f0_min", "f0_median", "f0_max")] == pytest.approx([f0] * 3, rel=0.06)
    assert rough["jitter_local"] == pytest.approx(0.09, rel=0.2)


@pytest.mark.parametrize(("f0", "period", "height"), [(200, 0, 0.7), (260, 0, 0.9), (400, 0.08, 0)])
def test_diplophonia_never_passes_for_a_clear_voice_an_octave_lower(f0, period, height):
    y = alternating(f0, period, height)
    report = pn.voice_report(y, sr=SR)
    if "hnr" in report.reasons:
        advice = report.reasons["f0_median"].partition("diplophonia")[2].partition("fmin=")[2]
        report = pn.voice_report(y, sr=SR, fmin=float(advice))
    if height < 0.8:
        assert report["hnr"] < 18 and report["pulses"] == pytest.approx(0.93 * f0, rel=0.05)
    else:  # the weak cycles are not found in any range
        assert {"hnr", "f0_median"} <= set(report.reasons)
