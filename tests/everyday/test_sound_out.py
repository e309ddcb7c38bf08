import subprocess
import sys

import numpy as np
import pytest
import soundfile
from everyday import sine
from numpy.testing import assert_allclose, assert_array_equal

import pitchnodes as pn
from pitchnodes.io import recording

STEREO = np.stack([sine(200), sine(300)])


def read(path):
    return soundfile.read(path, dtype="float32")[0].T


def failing_after(y):
    yield y
    raise OSError("the cable came out")


@pytest.mark.parametrize(("suffix", "error"), [("wav", 0), ("flac", 2**-23), ("ogg", 0.05), ("aif", 2**-23)])
def test_what_is_written_reads_back(tmp_path, suffix, error):
    path = tmp_path / "new" / f"out.{suffix}"
    pn.Graph(pn.Source(STEREO, 16000) >> pn.AudioWriter(path)).run(block_size=999)
    assert soundfile.info(path).samplerate == 16000
    assert_allclose(read(path), STEREO, atol=error)


def test_clipping_is_reported_and_floats_do_not_clip(tmp_path):
    loud, writer = sine(200, amplitude=1.9), pn.AudioWriter(tmp_path / "out.flac")
    with pytest.warns(pn.InputWarning, match=r"clipped; put Gain\(db=-6\)"):
        pn.Graph(pn.Source(loud, 16000) >> writer).run()
    assert writer.clipped == np.count_nonzero(np.abs(loud) > 1)
    assert_allclose(read(tmp_path / "out.flac"), loud.clip(-1, 1), atol=1e-6)
    pn.Graph(pn.Source(loud, 16000) >> pn.AudioWriter(tmp_path / "out.wav")).run()
    assert_array_equal(read(tmp_path / "out.wav"), loud)


def test_an_error_loses_neither_the_new_sound_nor_the_old_file(tmp_path):
    path = tmp_path / "out.flac"
    with pytest.raises(OSError, match="cable"):
        pn.Graph(pn.Source(failing_after(sine(200)), 16000) >> pn.AudioWriter(path)).run()
    with pytest.raises(OSError, match="cable"), pytest.warns(pn.InputWarning, match="out.unfinished.flac"):
        pn.Graph(pn.Source(failing_after(sine(300)), 16000) >> pn.AudioWriter(path)).run()
    assert_allclose(read(path), sine(200), atol=1e-6)
    assert_allclose(read(tmp_path / "out.unfinished.flac"), sine(300), atol=1e-6)


def test_a_file_can_be_rewritten_in_place(tmp_path):
    path = tmp_path / "take.wav"
    soundfile.write(path, sine(200, 3), 16000, "FLOAT")
    graph = pn.Graph(pn.Source(path) >> pn.Gain(db=-20) >> pn.AudioWriter(path))
    assert_array_equal(read(path), sine(200, 3))
    graph.run()
    assert_allclose(read(path), sine(200, 3) / 10, atol=1e-7)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", ["wav", "flac"])
def test_a_stopped_graph_leaves_a_whole_file_and_goes_on(tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    graph = pn.Graph(pn.Source(STEREO, 16000) >> pn.AudioWriter(path))
    graph.run(block_size=5000, progress=lambda *_: graph.stop())
    first = read(path)
    assert_allclose(first, STEREO[:, :5000], atol=2**-23)
    graph.run()
    assert_array_equal(read(path)[:, :5000], first)
    assert_allclose(read(path), STEREO, atol=2**-23)
    assert list(tmp_path.iterdir()) == [path]


def test_a_wav_file_outlives_its_process(tmp_path):
    script = (
        "import os, numpy as np, pitchnodes as pn\n"
        "graph = pn.Graph(pn.Source(np.full(9000, 0.25), 8000) >> pn.AudioWriter('out.wav'))\n"
        "graph.run(block_size=4000, progress=lambda seconds, _: seconds < 1 or os._exit(0))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert_array_equal(read(tmp_path / "out.wav"), np.full(8000, 0.25))


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg"])
def test_a_full_disk_is_an_error_and_spares_the_old_file(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    path, limits = tmp_path / f"out.{suffix}", resource.getrlimit(resource.RLIMIT_FSIZE)
    path.write_text("the earlier take")
    graph = pn.Graph(pn.Source(np.random.default_rng(0).uniform(-0.5, 0.5, 200000), 16000) >> pn.AudioWriter(path))
    with pytest.raises(pn.ParameterError, match="disk full"), pytest.warns(pn.InputWarning, match="unfinished"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (30000, limits[1]))
        try:
            graph.run(progress=False)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_text() == "the earlier take"


def test_a_wav_file_stops_at_its_largest_size(tmp_path, monkeypatch):
    monkeypatch.setitem(recording._LARGEST_FILES, "WAV", 20000)
    with pytest.raises(pn.ParameterError, match="rf64"):
        pn.Graph(pn.Source(sine(200), 16000) >> pn.AudioWriter(tmp_path / "out.wav")).run()
    assert_array_equal(read(tmp_path / "out.wav"), sine(200)[:8192])


@pytest.mark.parametrize(
    ("before", "name", "words"),
    [
        (pn.PitchTracker(), "out.wav", "Sonify"),
        (pn.Gain(), "out.csv", "end the name"),
        (pn.Resample(7999.5), "out.wav", "whole number"),
        (pn.Filterbank(pn.Gammatone()), "out.flac", "cannot hold"),
        (pn.Resample(44100), "out.opus", "cannot hold"),
    ],
)
def test_mistakes_raise_before_anything_is_written(tmp_path, before, name, words):
    with pytest.raises(pn.ParameterError, match=words):
        pn.Graph(pn.Source(sine(200), 16000) >> before >> pn.AudioWriter(tmp_path / name))
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("suffix", "subtype", "sr"),
    [
        ("mp3", None, 44100),
        ("mp3", None, 16000),
        ("ogg", None, 22050),
        ("opus", None, 48000),
        ("wav", "IMA_ADPCM", 16000),
        ("wav", "MS_ADPCM", 16000),
        ("wav", "GSM610", 8000),
    ],
)
def test_a_lossy_file_that_is_paused_gets_no_holes(tmp_path, suffix, subtype, sr):
    path, y = tmp_path / f"out.{suffix}", 0.5 * np.sin(2 * np.pi * 440 * np.arange(3 * sr) / sr)
    graph = pn.Graph(pn.Source(y, sr) >> pn.AudioWriter(path, subtype=subtype))
    for _ in range(2):
        graph.run(block_size=sr + 77, progress=lambda *_: graph.stop())
    graph.run()
    error = (soundfile.read(path)[0][: len(y)] - y).reshape(30, -1)
    assert error.std(axis=1)[1:].max() < 0.4 * y.std()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", ["wav", "aiff", "aif", "au", "nist", "flac", "mp3"])
def test_praat_opens_the_default_encoding(tmp_path, suffix):
    parselmouth = pytest.importorskip("parselmouth")
    pn.Graph(pn.Source(STEREO, 16000) >> pn.AudioWriter(tmp_path / f"a.{suffix}")).run()
    assert_allclose(parselmouth.Sound(str(tmp_path / f"a.{suffix}")).values.std(axis=1), STEREO.std(axis=1), rtol=0.1)
