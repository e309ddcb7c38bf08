"""A result's values for each label."""

import numpy as np
import pandas as pd
import pytest

import pitchnodes as pn

FRAMES = pn.StreamSpec(100)
PITCH = FRAMES.derive(unit="Hz", kind="pitch")
NOTES = FRAMES.derive_events("notes", end="s", pitch="Hz")


def block(**ports):
    arrays = {port: np.asarray(values) for port, (values, _) in ports.items()}
    return pn.Block(arrays, {port: spec for port, (_, spec) in ports.items()}, dict.fromkeys(ports, 0))


def spans(*pairs, **more):
    return pd.DataFrame(list(pairs), columns=["start", "end"]).assign(label="a", **more)


def test_pitch_is_averaged_in_cents():
    result = block(f0=([100, 400, np.nan, np.nan, np.nan, np.nan], PITCH))
    table = result.by_label(spans((0, 0.04), (0.04, 0.06)))
    first = table.iloc[0]
    assert first[["duration", "voiced_share", "f0_mean", "f0_min", "f0_max"]].tolist() == pytest.approx(
        [0.04, 0.5, 200, 100, 400]
    )
    assert first["f0_sd_cents"] == pytest.approx(1200 * 2**0.5)
    assert table["voiced_share"][1] == 0 and np.isnan(table["f0_mean"][1])


def test_statistics_are_those_of_between():
    random = np.random.default_rng(0)
    values = np.where(random.random(1000) < 0.1, np.nan, random.normal(size=1000))
    whole = block(x=(values, FRAMES), fast=(random.normal(size=4410), pn.StreamSpec(441)))
    starts = random.uniform(1, 8, 40).round(2)
    labels = spans(*zip(starts, starts + random.uniform(0.1, 1, 40), strict=True)).set_axis([7] * 40)
    table = whole.between(0.5).by_label(labels)
    for row in table.itertuples():
        part = whole.between(row.start, row.end)
        expected = np.nanmean(part["x"]), np.nanmedian(part["x"]), np.nanstd(part["x"], ddof=1), part["fast"].max()
        assert (row.x_mean, row.x_median, row.x_sd, row.fast_max) == pytest.approx(expected)


def test_points_lie_at_normalised_times():
    times = np.arange(101) / 100
    result = block(f0=(100 * 2**times, PITCH), ramp=(times, FRAMES))
    table = result.by_label(spans((0.1, 0.2), (0.5, 1.0)), points=4)
    assert table["point"].tolist() == [1, 2, 3, 4] * 2
    np.testing.assert_allclose(table["time"][:4], [0.1125, 0.1375, 0.1625, 0.1875])
    np.testing.assert_allclose(table["ramp"], table["time"])
    np.testing.assert_allclose(table["f0"], 100 * 2 ** table["time"])
    np.testing.assert_allclose(result.by_label(spans((0.5, 1.0)), points=[0, 0.2, 1])["ramp"], [0.5, 0.6, 1])


def test_points_and_short_labels_take_the_value_there_but_glide_over_no_leap():
    result = block(f0=([100, 200, np.nan, 200, 210], PITCH))
    table = result.by_label(spans((0.004, 0.004), (0.012, 0.014), (0.018, 0.018), (0.035, 0.035)))
    np.testing.assert_allclose(table["f0_mean"], [100, 200, np.nan, (200 * 210) ** 0.5])
    assert table["voiced_share"].tolist() == [1, 1, 0, 1]


def test_every_kind_of_port():
    result = block(
        hz=([[1, 1, 3, 3], [5, 5, 7, 7]], FRAMES.derive(pn.Axis("formant", [1, 2]))),
        voiced=([True, False, False, False], FRAMES.derive(dtype=bool, kind="probability")),
        name=(["A", "B", "B", "C"], FRAMES.derive(dtype="U1")),
        phase=([3.0, -3.0, 3.1, -3.1], FRAMES.derive(kind="phase")),
        strobes=([0, 0.5, 0, 2], FRAMES.derive(kind="events")),
        bands=([2j, -2, 2, 2j], FRAMES.derive(dtype=complex)),
        notes=(NOTES.events(time=[0.01, 0.05], end=[0.02, 0.06], pitch=[100, 100]), NOTES),
    )
    row = result.by_label(spans((0, 0.04))).iloc[0]
    names = ["hz_mean[formant=2]", "voiced_share", "name_mode", "strobes_count", "bands_mean", "notes_count"]
    assert row[names].tolist() == [6, 0.25, "B", 2, 2, 1]
    assert abs(row["phase_mean"]) == pytest.approx(np.pi)
    assert result.by_label(spans((0, 0.02)), points=1)[["hz[formant=1]", "name"]].values.tolist() == [[1, "B"]]
    assert list(result.by_label(spans())) == list(row.index)


def test_each_channel_has_its_rows():
    y = np.stack([pn.signals.harmonic_complex(hz, sr=16000) for hz in (150, 300)])
    table = pn.PitchTracker()(y, sr=16000).by_label(spans((0.2, 0.5), (0.5, 0.8)))
    assert table["channel"].tolist() == [0, 0, 1, 1]
    np.testing.assert_allclose(table["f0_mean"], [150, 150, 300, 300], rtol=1e-3)


def test_notes_get_the_cents_that_they_were_off():
    score = spans((0, 0.05), (0.05, 0.1), hz=[200, 400])
    sung = np.r_[150, [200 * 2 ** (30 / 1200)] * 4, [np.nan] * 5]
    np.testing.assert_allclose(block(f0=(sung, PITCH)).by_label(score)["cents_off"], [30, np.nan])
    voices = PITCH.replace(axes=(pn.Axis("voice", [0, 1]),))
    chord = block(f0=([np.full(10, 400 * 2 ** (-10 / 1200)), sung], voices))
    np.testing.assert_allclose(chord.by_label(score)["cents_off"], [30, -10])
    played = block(notes=(NOTES.events(time=[0, 0.04], end=[0.04, 0.045], pitch=[sung[1], 200]), NOTES))
    np.testing.assert_allclose(played.by_label(score)["cents_off"], [30, np.nan])


def test_labels_beyond_the_sound_are_warned_of():
    with pytest.warns(pn.InputWarning, match="2 of 3 labels reach beyond the sound.* 0 to 1 s") as caught:
        table = block(x=(np.ones(100), FRAMES)).by_label(spans((0, 1.01), (0.5, 2), (3, 4)))
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(table["x_mean"], [1, 1, np.nan])


@pytest.mark.parametrize(
    ("labels", "points", "message"),
    [
        ("voice.TextGrid", None, "load_labels"),
        (spans((0.2, 0.1)), None, "label 0 runs from 0.2 to 0.1"),
        (spans(("a", 0.1)), None, "must be numbers"),
        *((spans((0, 0.1)), points, "points must be") for points in (0, 0.5, True, [20, 50], [], "3")),
    ],
)
def test_mistakes(labels, points, message):
    with pytest.raises(pn.ParameterError, match=message):
        block(x=(np.ones(100), FRAMES)).by_label(labels, points=points)
