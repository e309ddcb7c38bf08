"""The command line on single files, as they really come."""

import io
import shutil
import struct
import subprocess
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

import pitchnodes as pn
from pitchnodes.cli import main
from pitchnodes.cli.track import METHODS

SR = 48000
TONE = 0.2 * pn.signals.harmonic_complex(220, sr=SR, duration=1.5, noise=0.02)
ENCODINGS = {"wav": {}, "aiff": {}, "au": {}, "w64": {}, "flac": {}, "ogg": {}, "mp3": {}}
ENCODINGS["opus"] = {"format": "OGG", "subtype": "OPUS"}
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tracked(path, *options):
    assert main(["track", str(path), "-o", "out.csv", *options]) == 0
    return np.loadtxt("out.csv", delimiter=",", ndmin=2).T


def encode(suffix):
    if suffix == "m4a":
        soundfile.write("plain.wav", TONE, SR)
        subprocess.run(["ffmpeg", "-v", "error", "-i", "plain.wav", "-movflags", "faststart", "tone.m4a"], check=True)
    else:
        soundfile.write(f"tone.{suffix}", TONE, SR, **ENCODINGS[suffix])
    return Path(f"tone.{suffix}")


def refusal(capfd, *arguments):
    assert main(["track", *map(str, arguments)]) == 1
    message = capfd.readouterr().err
    assert "Traceback" not in message
    return message


@pytest.mark.parametrize("method", METHODS)
def test_the_command_gives_what_the_function_gives(method):
    soundfile.write("a.wav", TONE, SR, subtype="FLOAT")
    times, f0 = tracked("a.wav", "--method", method, "--fmin", "80", "--fmax", "700", "--hop", "0.005")
    np.testing.assert_allclose(
        f0, getattr(pn, method)(TONE, fmin=80, fmax=700, sr=SR, hop_length=240, fill_na=0)[0], atol=2e-3
    )
    np.testing.assert_allclose(times, np.arange(301) * 0.005)


@pytest.mark.parametrize("suffix", [*ENCODINGS, pytest.param("m4a", marks=needs_ffmpeg)])
def test_an_encoded_tone_is_tracked_and_its_truncation_is_noticed(suffix, capfd):
    path = encode(suffix)
    f0 = tracked(path)[1]
    assert 151 <= len(f0) <= 154  # AAC pads to whole frames
    np.testing.assert_allclose(f0[10:140], 220, atol=1)
    before = Path("out.csv").read_bytes()
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    assert f"{path}: the file is truncated" in refusal(capfd, path, "-o", "out.csv")
    assert Path("out.csv").read_bytes() == before


def test_every_shared_format_equals_the_same_sound_in_a_plain_wav(formats):
    for path in sorted(formats.iterdir()):
        try:
            y, sr = soundfile.read(path, dtype="float32")
        except soundfile.LibsndfileError:
            with warnings.catch_warnings(action="ignore"):
                sr, wide = wavfile.read(path)
            y = (wide / 2.0**63).astype(np.float32)
        soundfile.write("plain.wav", y, sr, subtype="FLOAT")
        np.testing.assert_array_equal(tracked(path), tracked("plain.wav"), err_msg=path.name)
        sink = pn.Sink()
        pn.Graph(pn.Source(path) >> sink).run()
        np.testing.assert_array_equal(sink.result["audio"], y.T, err_msg=path.name)


def wav_bytes(samples=TONE, **options):
    file = io.BytesIO()
    soundfile.write(file, samples, SR, format="WAV", **options)
    return file.getvalue()


@pytest.mark.parametrize("with_ffmpeg", [False, pytest.param(True, marks=needs_ffmpeg)])
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        pytest.param(None, "No such file", id="absent"),
        pytest.param(b"", "the file is empty", id="empty"),
        pytest.param(b"Dear reader,\n" * 99, "not audio", id="text"),
        pytest.param(wav_bytes()[:30], "the file is truncated", id="half a header"),
        pytest.param(wav_bytes(TONE[:0]), "no samples", id="only a header"),
        pytest.param(wav_bytes()[:20] + struct.pack("<H", 0x1234) + wav_bytes()[22:], "tag 0x1234", id="encoding"),
        pytest.param(wav_bytes(np.r_[TONE, np.nan], subtype="FLOAT"), "sample 72000 (at 1.500 s) is NaN", id="NaN"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(data, cause, with_ffmpeg, capfd, monkeypatch):
    if not with_ffmpeg:
        monkeypatch.setenv("PATH", "")
    if data is not None:
        Path("bad.wav").write_bytes(data)
    message = refusal(capfd, "bad.wav", "-o", "out.csv")
    assert "bad.wav: " in message and cause in message
    assert not Path("out.csv").exists()


def test_a_wav_written_to_a_pipe_is_not_taken_for_truncated():
    data = wav_bytes()
    Path("piped.wav").write_bytes(data[:4] + b"\xff" * 4 + data[8:40] + b"\xff" * 4 + data[44:])
    assert len(tracked("piped.wav")[0]) == 151


def test_a_channel_is_picked(capfd):
    soundfile.write("stereo.wav", np.c_[TONE, 0.2 * pn.signals.harmonic_complex(300, sr=SR, duration=1.5)], SR)
    assert [round(np.median(tracked("stereo.wav", "--channel", c)[1])) for c in "01"] == [220, 300]
    assert "stereo.wav: there is no channel 2" in refusal(capfd, "stereo.wav", "--channel", "2")


def test_the_input_is_never_the_output(capfd):
    Path("a.wav").write_bytes(wav_bytes())
    assert "different files" in refusal(capfd, "a.wav", "-o", "a.wav", "--format", "csv")
    assert Path("a.wav").read_bytes() == wav_bytes()


def test_the_example_goes_to_standard_output_with_a_plot(capfd):
    assert main(["track", "example", "--plot", "plot.html"]) == 0
    times, f0 = np.loadtxt(io.StringIO(capfd.readouterr().out), delimiter=",").T
    truth = pn.signals.example()[1][np.rint(times[:-1] * 22050).astype(int)]
    assert np.mean(np.abs(f0[:-1] / truth - 1)[np.isfinite(truth)] < 0.02) > 0.95
    assert "Bokeh" in Path("plot.html").read_text()


def test_memory_grows_only_by_the_frames():
    peaks = []
    # The first run loads the kernels, and any one may be where Python enlarges a table of its own.
    for seconds in (20, 20, 120, 120):
        soundfile.write("long.wav", np.resize(TONE, seconds * SR), SR)
        tracemalloc.start()
        assert main(["track", "long.wav", "-o", "out.npz", "-q"]) == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert min(peaks[2:]) - peaks[1] < 100 * 100 * 100  # 100 bytes a frame; the sound has 1920


def test_a_saved_graph_runs_on_another_file_and_a_track_is_scored(capfd):
    Path("a.wav").write_bytes(wav_bytes())
    source = pn.Source("example", loop=True, realtime=True)
    pn.Graph(source >> pn.PitchTracker(hop_length=480) >> pn.Sink(name="../up"), source >> pn.Sink()).save("graph.json")
    assert main(["run", "graph.json", "a.wav", "-o", "out.npz"]) == 0
    assert sorted(path.name for path in Path().glob("out*")) == ["out-Sink.npz", "out-_up.npz"]
    pn.save_track("reference.csv", np.arange(10, 140) / 100, np.full(130, 220))
    assert main(["score", "reference.csv", "out-_up.npz"]) == 0
    assert "Raw Pitch Accuracy: 1.0000" in capfd.readouterr().out


def test_hum_is_removed_as_the_function_removes_it(capfd):
    sr = 8000
    voice = 0.05 * pn.signals.harmonic_complex(233, sr=sr, duration=1)
    y = np.pad(voice, 2 * sr) + 0.1 * pn.signals.harmonic_complex(50, sr=sr, duration=5)
    soundfile.write("a.wav", y, sr, subtype="FLOAT")
    f0 = tracked("a.wav", "--remove-hum", "--fmin", "G1", "--fmax", "A5")[1]
    expected = pn.track(pn.remove_hum(y, sr=sr), fmin="G1", fmax=880, sr=sr, hop_length=80, fill_na=0)[0]
    np.testing.assert_allclose(f0, expected, atol=0.01)
    np.testing.assert_allclose(f0[210:290], 233, atol=1)
    for options in ([], ["--remove-hum"]):
        assert main(["track", "a.wav", "-o", "out", *options]) == 0
        assert "1 tracked" in capfd.readouterr().err


def test_follow_reaches_the_tracker_and_no_other_method(capfd):
    y = pn.signals.vowel(180, sr=SR)[0] + TONE[:SR]
    soundfile.write("a.wav", y, SR, subtype="FLOAT")
    assert main(["track", "a.wav", "-o", "a.npz", "--follow", "voice"]) == 0
    voice, foreground = (
        pn.track(y, fmin=50, fmax=1100, sr=SR, hop_length=480, follow=follow)[2] for follow in ("voice", "foreground")
    )
    with np.load("a.npz") as saved:
        np.testing.assert_allclose(saved["voiced_prob"], voice, atol=1e-5)
    assert not np.allclose(voice, foreground, atol=1e-5)
    assert "--follow works only with" in refusal(capfd, "a.wav", "--follow", "voice", "--method", "pmhll")
