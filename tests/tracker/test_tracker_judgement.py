"""What the tracker must not call a pitch, and what it must not miss."""

import numpy as np
import pytest

import pitchnodes as pn
from pitchnodes.dsp.tracker import evidence

SR = 22050


def tone(contour, seconds=0.6, sr=SR, harmonics=6, noise=0.01):
    contour = np.broadcast_to(contour, round(seconds * sr))
    phase = 2 * np.pi * np.cumsum(contour) / sr
    y = sum(np.sin(k * phase) / k for k in range(1, harmonics + 1) if k * contour.max() < sr / 2)
    return y / y.std() + noise * np.random.default_rng(0).standard_normal(len(y))


def share_right(f0, truth):
    return np.mean(np.abs(np.log2(f0 / truth)) < 1 / 24)


@pytest.mark.parametrize("fmax", [400, 1100, 2093])
@pytest.mark.parametrize("harmonics", [1, 4])
def test_a_pitch_above_the_range_is_unvoiced(fmax, harmonics):
    for hz in np.geomspace(1.04 * fmax, 9000, 9):
        assert pn.track(tone(hz, harmonics=harmonics), fmin=50, fmax=fmax)[1].mean() < 0.1, hz


@pytest.mark.parametrize("fmin", [50, 130, 400])
def test_a_pitch_below_the_range_is_unvoiced(fmin):
    for hz in np.geomspace(fmin / 1.04, fmin / 3, 6):
        _, voiced, probability = pn.track(tone(hz, harmonics=12), fmin=fmin, fmax=1100)
        assert voiced.mean() < 0.1 and probability.mean() < 0.2, hz


@pytest.mark.parametrize("hz", [110, 880])
def test_a_pitch_at_the_edge_of_the_range_is_voiced(hz):
    assert share_right(pn.track(tone(hz), fmin=110, fmax=880)[0][2:], hz) == 1


@pytest.mark.parametrize(
    "hz, sr, limits",
    [(2, 200, (1.6, 20)), (4, 8000, (2, 400)), (12000, 44100, (1000, 15000)), (7000, 44100, (100, 22050))]
    + [(45000, 250000, (20000, 110000)), (30000, 96000, (50, 48000)), (160000, 500000, (50000, 240000))],
)
def test_any_range_below_half_the_rate_works(hz, sr, limits):
    y = tone(hz, max(0.2, 40 / hz), sr)
    f0 = pn.track(y, fmin=limits[0], fmax=limits[1], sr=sr, hop_length=len(y) // 40)[0]
    np.testing.assert_allclose(f0[12:32], hz, rtol=0.003)


@pytest.mark.parametrize("mains, decibels, pitch", [(50, 25, 130), (60, 30, 200), (50, 40, 310), (60, 22, 420)])
def test_hum_under_a_voice_is_background(mains, decibels, pitch):
    t = np.arange(7 * SR) / SR
    voice = tone(pitch * 2 ** (0.2 * np.sin(2 * np.pi * t)), 7) * ((t > 0.2) & (t < 3) | (t > 5))
    y = voice + 10 ** (-decibels / 20) * tone(mains, 7, harmonics=8, noise=0.1)
    voiced = pn.track(y, fmin=45, fmax=1100, hop_length=441)[1]
    assert voiced[155:245].mean() < 0.1 and voiced[15:145].all()


@pytest.mark.parametrize("decibels, pitch", [(20, 120), (30, 520), (40, 300), (40, 170)])
def test_a_much_softer_phrase_is_not(decibels, pitch):
    t = np.arange(2 * SR) / SR
    contour = pitch * 2 ** (np.floor(2 * t) / 6 + 0.03 * np.sin(2 * np.pi * 5.5 * t))
    phrase = tone(contour, 2, harmonics=4, noise=0.1)
    f0 = pn.track(np.r_[phrase, phrase * 10 ** (-decibels / 20)], fmin=65, fmax=1000, hop_length=441)[0]
    assert share_right(f0[100:200], contour[::441]) > 0.9


@pytest.mark.parametrize("hz", [82, 196, 660])
def test_the_tail_of_a_pluck_is_not(hz):
    y = tone(hz, 3, noise=0) * np.logspace(0, -45 / 20, 3 * SR)
    y += 1e-4 * np.random.default_rng(0).standard_normal(len(y))
    assert share_right(pn.track(y, fmin=65, fmax=1000)[0][2:], hz) > 0.95


@pytest.mark.parametrize("sr, size", [(44100, 2048), (48000, 4096), (16000, 1024), (22050, 2000)])
@pytest.mark.parametrize("hz", [110, 220, 587])
def test_the_last_frame_of_a_buffer_has_its_pitch(sr, size, hz):
    assert pn.track(tone(hz, size / sr, sr, noise=0.03), fmin=65, fmax=1000, sr=sr)[0][-1] == pytest.approx(
        hz, rel=0.01
    )


@pytest.mark.parametrize("hz, rate", [(220, 6), (660, 7), (990, 5.5)])
def test_wide_vibrato_is_followed_live(hz, rate):
    contour = hz * 2 ** (np.sin(2 * np.pi * rate * np.arange(2 * SR) / SR) / 6)
    f0 = pn.track(tone(contour, 2), fmin=65, fmax=2093, hop_length=220, lookahead=0.01)[0]
    assert share_right(f0[5:195], contour[::220][5:195]) >= 0.95


def test_a_voice_is_followed_through_chords_that_are_louder():
    voice, truth = pn.signals.example(sr=SR)
    chords = sum(tone(hz, len(voice) / SR, harmonics=5) for hz in (98, 147, 247, 294))
    y, truth = voice / voice.std() + 1.4 * chords / chords.std(), truth[::441]
    f0 = pn.track(y, fmin=65, fmax=1100, hop_length=441, follow="voice")[0][: len(truth)]
    sung = truth > 0
    assert share_right(f0[sung], truth[sung]) > 0.7
    assert np.isfinite(f0[~sung]).mean() < 0.2


def test_plucked_notes_are_no_voice():
    y = np.concatenate([tone(hz, 0.5) * np.logspace(0, -1, SR // 2) for hz in (196, 247, 294, 392, 330, 262)])
    foreground, voice = (pn.track(y, fmin=65, fmax=1100, follow=follow)[1].mean() for follow in ("foreground", "voice"))
    assert foreground > 0.9 and voice < 0.1


def test_digital_silence_is_not_listened_to_however_it_is_split(monkeypatch):
    y = np.r_[tone(200, sr=16000), np.zeros(10 * 16000), tone(300, sr=16000)].astype(np.float32)
    heard, process = [], evidence.EvidenceBank.process
    monkeypatch.setattr(evidence.EvidenceBank, "process", lambda bank, x: heard.append(len(x)) or process(bank, x))
    f0, _, probability = pn.track(y, fmin=65, fmax=1000, sr=16000, hop_length=160)
    assert sum(heard) < 2.5 * 16000
    assert share_right(f0[3:58], 200) == share_right(f0[1063:], 300) == 1 and np.isnan(f0[63:1058]).all()
    stream = pn.PitchTracker(fmin=65, fmax=1000, lookahead=None).stream(sr=16000)
    blocks = [*map(stream.push, np.array_split(y, 77)), stream.flush()]
    np.testing.assert_array_equal(np.concatenate([block["voiced_prob"] for block in blocks]), probability)


def test_workers_change_no_result():
    y = np.stack([tone(hz) for hz in (110, 220, 330)])
    for one, several in zip(*(pn.track(y, fmin=65, fmax=1000, workers=n) for n in (1, 3)), strict=True):
        np.testing.assert_array_equal(one, several)


@pytest.mark.parametrize(
    "options, message",
    [({"follow": "singer"}, "'voice'"), ({"follow": "voice", "fmin": 5000, "fmax": 9000}, "fmin=65")],
)
def test_impossible_ways_to_follow_name_one_that_works(options, message):
    with pytest.raises(pn.ParameterError, match=message):
        pn.track(np.zeros(100), **{"fmin": 55, "fmax": 500, **options})
