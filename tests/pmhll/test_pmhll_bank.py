import numpy as np
import pytest
from pmhll_paper import FIVE, PAPER, SR, literal_loop, table
from scipy.signal import lfilter

import pitchnodes as pn
from pitchnodes.signals import harmonic_complex, steps, sweep

DETAILS = ("strobes", "constructive", "suppressive", "constructive_image", "suppressive_image")


def run(chain, sound, sr=SR):
    stream = chain.stream(sr=sr)
    return pn.Block.concatenate([stream.push(sound), stream.flush()])


@pytest.fixture(scope="module")
def our_table():
    return table(seeds=100)


@pytest.mark.parametrize("cell", PAPER)
def test_table_1(our_table, cell):
    (bias, deviation), (paper_bias, paper_deviation) = our_table[cell], PAPER[cell]
    if cell.startswith("VI"):
        assert abs(bias) <= 2.6
        assert deviation <= 4.1
        return
    assert deviation <= paper_deviation + 0.25
    if cell.startswith("II,"):
        assert abs(bias - paper_bias) <= 0.3
    else:
        assert abs(bias) <= abs(paper_bias) + 0.3


def test_every_port_equals_the_literal_loop_while_the_frequency_is_held():
    sound = harmonic_complex(101, sr=SR, duration=0.3, noise=0.2)
    ours = run(pn.PMHLLBank(start=[99.3], step=0)[("hnr", *DETAILS)], sound)
    _, hnr, *details = literal_loop(sound, SR, 99.3, 50.0, 200.0, 0.0)
    for port, expected in zip(DETAILS, details, strict=True):
        np.testing.assert_allclose(ours[port][0], expected, atol=1e-4, err_msg=port)
    np.testing.assert_allclose(ours["hnr"][0], 10 * np.log10(hnr), atol=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_each_loop_of_a_bank_moves_as_the_literal_loop(seed):
    starts = np.linspace(96, 104, 11)  # more than one group of lanes
    sound = harmonic_complex(100.4, sr=SR, duration=1, harmonics=FIVE, noise=0.1, seed=seed)
    ours = run(pn.PMHLLBank(start=starts, fmin=80, fmax=120), sound)["f0"]
    literal = np.array([literal_loop(sound, SR, start, 80.0, 120.0)[0] for start in starts])
    # The loop amplifies rounding, so the paths agree closely at first and statistically later.
    assert np.median(np.abs(ours - literal)[:, :150]) < 0.05
    np.testing.assert_allclose(ours[:, 500:].mean(axis=1), literal[:, 500:].mean(axis=1), atol=0.1)
    np.testing.assert_allclose(ours[:, 500:].std(axis=1), literal[:, 500:].std(axis=1), atol=0.1)


def test_a_loop_is_the_same_alone_and_in_a_bank():
    sound, starts = harmonic_complex(130, sr=SR, noise=0.3), np.geomspace(90, 300, 19)
    bank = run(pn.PMHLLBank(start=starts, fmin=60, fmax=400), sound)
    for loop in (0, 7, 8, 18):
        alone = run(pn.PMHLLBank(start=[starts[loop]], fmin=60, fmax=400), sound)
        np.testing.assert_array_equal(alone["f0"][0], bank["f0"][loop])


def median_track(f0, start, port="f0", noise=0.1):
    sounds = (harmonic_complex(f0, sr=SR, duration=0.2, harmonics=FIVE, noise=noise, seed=s) for s in range(30))
    return np.median([run(pn.PMHLLBank(start=[start], fmin=80), sound)[port][0] for sound in sounds], axis=0)


def test_lock_within_four_periods_of_the_onset_from_a_semitone_above():
    error = np.abs(median_track(100, 106) - 100)
    assert error[0] > 5
    assert error[4 * 50 :].max() < 1


@pytest.mark.parametrize("after", [95.0, 105.0])
def test_lock_within_four_periods_of_a_step(after):
    error = np.abs(median_track(steps([100, after], sr=SR, duration=0.4), 100) - after)
    assert error[1000] > 4
    assert error[1000 + round(4 * SR / after) :].max() < 1


def test_a_sweep_is_followed_with_less_than_one_period_of_lag():
    contour = sweep(96, 103, sr=SR, duration=0.1)
    lag_seconds = np.mean((contour - median_track(contour, 99.5))[150:]) / (7 / 0.1)
    assert 0 < lag_seconds < 1 / 103


def test_the_hnr_dips_at_a_step_and_recovers():
    hnr = median_track(steps([98.5, 101], sr=SR, duration=0.4), 99.5, "hnr")
    before, dip, after = np.median(hnr[600:1000]), hnr[1000:1150].min(), np.median(hnr[1400:])
    assert dip < min(before - 3, hnr[600:1000].min(), hnr[1400:].min())
    assert after > before - 1.5


def test_hop_length_picks_every_nth_value():
    sound = harmonic_complex(100, sr=SR, noise=0.2)
    every, framed = (run(pn.PMHLLBank(start=[99, 150], hop_length=hop), sound) for hop in (None, 50))
    assert every["f0"].shape == (2, 5000)
    assert framed["f0"].shape == (2, 101)
    np.testing.assert_array_equal(framed["hnr"][:, :-1], every["hnr"][:, ::50])
    np.testing.assert_allclose(framed.times, np.arange(101) / 100)


@pytest.mark.parametrize(("harmonics", "loops"), [(7, 6), (11, 8)])
def test_a_scanning_bank_tiles_the_range_by_the_catch_range(harmonics, loops):
    noise = np.random.default_rng(0).standard_normal(20000)
    f0 = run(pn.PMHLLBank(fmin=100, fmax=200, harmonics=harmonics), noise)["f0"]
    edges = np.geomspace(100, 200, loops + 1)
    assert edges[1] / edges[0] <= (1 + 1 / (2 * harmonics)) ** 2
    assert np.all(f0.min(axis=1) >= edges[:-1] - 1e-3)
    assert np.all(f0.max(axis=1) <= edges[1:] + 1e-3)


@pytest.mark.parametrize(("option", "intruder"), [("highpass_shelf", 12), ("lowpass_shelf", 2150)])
def test_a_shelf_restores_the_lock_that_an_intruder_spoils(option, intruder):
    sound = harmonic_complex(100, sr=SR, harmonics=3) + harmonic_complex(intruder, sr=SR, harmonics=[2.0])
    plain, shelved = (run(pn.PMHLLBank(start=[100], harmonics=3, **{option: cut}), sound) for cut in (0, 60))
    assert np.median(shelved["hnr"]) > np.median(plain["hnr"]) + 6
    assert np.median(shelved["f0"]) == pytest.approx(100, abs=1)


@pytest.mark.parametrize(("treble_db", "bass_db"), [(12, 0), (0, 20), (30, 6)])
def test_the_shelves_are_the_filters_that_the_manual_names(treble_db, bass_db):
    noise, period = np.random.default_rng(0).standard_normal(2000), 100
    plain = pn.PMHLLBank(start=[SR / period], step=0, harmonics=3)
    shelved = plain.replace(lowpass_shelf=treble_db, highpass_shelf=bass_db)

    def lowpass(x, cycles_a_period):
        pole = np.exp(-2 * np.pi * cycles_a_period / period)
        return lfilter([1 - pole], [1, -pole], x)

    for port in ("constructive", "suppressive"):
        comb = run(plain[port], noise)[port][0]
        low = lowpass(lowpass(comb, 3), 3)
        comb = low + 10 ** (-treble_db / 20) * (comb - low)
        comb -= (1 - 10 ** (-bass_db / 20)) * lfilter([0.5, 0.5], 1, lowpass(comb, 0.5))
        np.testing.assert_allclose(run(shelved[port], noise)[port][0], comb, atol=1e-3)


def test_settling_removes_the_oscillation_around_the_pitch():
    sound = harmonic_complex(100, sr=SR, harmonics=FIVE)
    paper, settled = (run(pn.PMHLLBank(start=[103], settle_above=db), sound)["f0"][0, 2000:] for db in (None, 6))
    assert np.abs(settled - 100).max() < 0.05 < paper.std()


def test_a_new_step_or_range_keeps_a_wandered_loop_locked():
    sound = harmonic_complex(np.r_[sweep(100, 160, sr=SR), np.full(2 * SR, 160.0)], sr=SR, harmonics=FIVE)
    bank = pn.PMHLLBank(start=[100], fmin=90, fmax=200)
    stream = bank.stream(sr=SR)
    stream.push(sound[: 2 * SR])
    bank.set(fmin=20, fmax=400, step=0.2)
    np.testing.assert_allclose(stream.push(sound[2 * SR :])["f0"], 160, atol=1)


def test_silence_holds_the_frequency_and_leaves_no_denormals():
    sound = np.r_[harmonic_complex(100, sr=SR, duration=0.2), np.zeros(3 * SR)]
    bank = pn.PMHLLBank(start=[100], lowpass_shelf=20, highpass_shelf=20)
    result = run(bank["f0", "hnr", "constructive", "constructive_image"], sound).between(2.5)
    assert np.ptp(result["f0"]) == 0
    np.testing.assert_allclose(result["hnr"], 0, atol=0.01)
    assert not result["constructive"].any()
    assert not result["constructive_image"].any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fmin": 300, "fmax": 200}, "fmin=300 must be below fmax=200"),
        ({"start": [50], "fmin": 80}, "use fmin=50"),
        ({"start": []}, "start must be a list"),
        ({"start": [3000]}, "at most 2500"),
        ({"fmin": 100, "fmax": 3000}, "use fmax=2500"),
        ({"hop_length": 0}, "hop_length must be a whole number from 1"),
    ],
)
def test_mistakes_name_the_node_and_a_remedy(settings, message):
    with pytest.raises(pn.ParameterError, match=f"PMHLLBank: .*{message}"):
        pn.PMHLLBank(**settings).stream(sr=SR)
