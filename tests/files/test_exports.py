import csv
import random

import mir_eval
import numpy as np
import parselmouth
import pytest
from parselmouth.praat import call

import pitchnodes as pn

TIMES = np.arange(8) / 100
F0 = np.array([np.nan, 220.5, 221.25, np.nan, np.nan, 1046.5, 110, np.nan])
ZEROED = np.nan_to_num(F0)


def test_mir_eval_reads_our_tables(tmp_path):
    for name, delimiter in (("a.csv", ","), ("a.tsv", r"\s+")):
        pn.save_track(tmp_path / name, TIMES, F0)
        np.testing.assert_array_equal(mir_eval.io.load_time_series(tmp_path / name, delimiter), [TIMES, ZEROED])


@pytest.mark.parametrize("praat_saves_as", ["text file", "short text file", "PitchTier spreadsheet file"])
def test_praat_reads_our_pitch_tier_and_we_read_its(tmp_path, praat_saves_as):
    pn.save_track(tmp_path / "a.PitchTier", TIMES, F0)
    tier = parselmouth.read(str(tmp_path / "a.PitchTier"))
    assert call(tier, "Get number of points") == 4
    assert (call(tier, "Get time from index", 3), call(tier, "Get value at index", 3)) == (0.05, 1046.5)
    call(tier, f"Save as {praat_saves_as}", str(tmp_path / "b"))
    np.testing.assert_allclose(pn.load_track(tmp_path / "b"), [TIMES, ZEROED], atol=1e-9)


@pytest.mark.parametrize("suffix", ["csv", "txt", "npz", "PitchTier"])
@pytest.mark.filterwarnings("ignore:.* melody has no voiced frames")
@pytest.mark.parametrize("f0", [F0, np.full(8, np.nan)])
def test_a_saved_track_scores_perfectly_against_itself(tmp_path, suffix, f0):
    pn.save_track(tmp_path / f"a.{suffix}", TIMES, f0)
    assert pn.score_track((TIMES, f0), pn.load_track(tmp_path / f"a.{suffix}"))["Overall Accuracy"] == 1


def test_an_octave_error_is_scored_as_one():
    scores = pn.score_track((TIMES, F0), (TIMES, 2 * F0))
    assert (scores["Raw Pitch Accuracy"], scores["Raw Chroma Accuracy"]) == (0, 1)


def test_a_failed_save_leaves_the_old_file(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(pn.ParameterError, match="one length"):
        pn.save_track(tmp_path / "a.csv", TIMES, F0[1:])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    "data",
    [
        b"0,0\n0.01,220.5\n0.02,1046.5",
        b"\xef\xbb\xbf0,0\r\n0.01,220.5\r\n\r\n0.02,1046.5\r\n,\r\n",
        "time\tf0\r0\tNaN\r0.01\t220.5\r0.02\t1046.5\r".encode("utf-16"),
        "0 0\n0.01 220.5\n0.02 1046.5\n".encode("utf-16-le"),
        "sep=;\nSängerin 1;\nZeit;Frequenz\n0;\n0,01;220,5\n0,02;1.046,5\n".encode("cp1252"),
        b'"0","0"\n"0,01","220,5"\n"0,02","1,046.5"\n',
        b"```csv\n0;0\n0,01;220,5\n0,02;1 046,5\n```\n",
        b"0, 0\n0.01, 220.5\n0.02, 1046.5\n",
        b"0,00 0,0\n0,01 220,5\n0,02 1046,5\n",
        b"Time_s   F0_Hz\n0.000   --undefined--\n0.010   220.5\n0.020   1046.5\n",
        b",time,confidence,frequency\n0,0,0.1,\n1,0.01,0.9,220.5\n2,0.02,0.9,1046.5\n",
        b"0,0,0.1\n0.01,220.5,0.9\n0.02,1046.5,0.9\n",
        b"# f0 time\n0 0\n2.205e2 1e-2\n# a remark\n1046.5 2e-2\n",
        b"time (ms),pitch (Hz)\n0,0\n10,220.5\n20,1046.5\n",
    ],
)
def test_a_reference_is_read_however_it_was_saved(tmp_path, data):
    (tmp_path / "a.csv").write_bytes(data)
    np.testing.assert_allclose(pn.load_track(tmp_path / "a.csv"), [[0, 0.01, 0.02], [0, 220.5, 1046.5]])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"time,f0\nn/a,0\n0.01,220\n", "line 2: 'n/a' is not a number"),
        (b"220\n221\n", "no line holds two numbers"),
        (b"0,0\n0.01,high\n", "line 2: 'high' is not a number"),
        (b"0,0\n0.02,220\n0.01,220\n", "line 3: the time 0.01 must be later"),
        (b"0,0\n0.01,220\nTotal,220\n", "line 3: 'Total' is not a number"),
        (b"0,00,220,5\n0,01,220,5\n", "unclear which columns"),
        (b"time,f0\n0,00,220,5\n", "decimal commas"),
        (b"time,pitch (MIDI)\n0,57\n", "needs Hz"),
        (b"RIFF\x24\x00\x00\x00WAVE", "not text"),
        (b"PK\x03\x04 a workbook", "save a workbook as CSV"),
    ],
)
def test_an_unclear_reference_is_refused_with_its_cause(tmp_path, data, message):
    (tmp_path / "a.csv").write_bytes(data)
    with pytest.raises(pn.ParameterError, match=rf"a\.csv: .*{message}"):
        pn.load_track(tmp_path / "a.csv")


@pytest.mark.parametrize("suffix", ["csv", "PitchTier", "npz"])
def test_a_damaged_reference_gives_a_sound_track_or_a_clear_error(tmp_path, suffix):
    rng, path, refused = random.Random(0), tmp_path / f"fuzz.{suffix}", 0
    pn.save_track(path, TIMES, F0)
    original = path.read_bytes()
    for _ in range(500):
        data = bytearray(original)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.randint(0, 3)] = rng.choice([b"", b"e999", *(bytes([c]) for c in b'\0\xff\n,;"-#9. ')])
        path.write_bytes(data)
        try:
            times, f0 = pn.load_track(path)
        except pn.ParameterError as error:
            assert "fuzz" in str(error)
            refused += 1
        else:
            assert times.shape == f0.shape and np.isfinite([times, f0]).all() and np.all(np.diff(times) > 0)
    assert refused > 50


@pytest.fixture
def result():
    sink, source = pn.Sink(), pn.Source(pn.signals.harmonic_complex(200, sr=8000, duration=0.1), 8000)
    bank = pn.PMHLLBank(start=[100, 200], hop_length=80)
    pn.Graph(source >> bank["f0"] >> sink, bank["hnr"] >> sink["=1+1"]).run()
    return sink.result


def test_a_result_survives_npz_and_its_names_stay_text_in_csv(result, tmp_path):
    result.save(tmp_path / "a.npz")
    assert pn.load_result(tmp_path / "a.npz") == result
    result.save(tmp_path / "a.csv")
    header, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header == ["time", "f0[loop=100]", "f0[loop=200]", "'=1+1[loop=100]", "'=1+1[loop=200]"]
    np.testing.assert_array_equal(np.array(rows, np.float32)[:, 1:3].T, result["f0"])


def test_pandas_and_xarray_get_times_axes_and_units(result):
    assert result.to_pandas().loc[0.05, "f0[loop=200]"] == result["f0"][1, 5]
    f0 = result.to_xarray()["f0"]
    assert f0.sel(loop=200, time=0.05) == result["f0"][1, 5]
    assert (f0.units, f0.loop.units, f0.time.units) == ("Hz", "Hz", "s")
