"""Sink(path="song.mid")."""

import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pitchnodes as pn

SR = 16000
MELODY = [220, 247, 277, 330]
SONG = pn.signals.harmonic_complex(pn.signals.steps(MELODY, sr=SR), sr=SR)


def test_it_is_the_file_of_save_notes(tmp_path):
    pn.Graph(pn.Source(SONG, SR) >> pn.NoteSegmenter() >> pn.Sink(path=tmp_path / "new" / "a.MID")).run(block_size=999)
    pn.save_notes(tmp_path / "b.mid", pn.NoteSegmenter()(SONG, sr=SR))
    assert (tmp_path / "new" / "a.MID").read_bytes() == (tmp_path / "b.mid").read_bytes()
    assert_allclose(pn.load_notes(tmp_path / "b.mid")[1], MELODY, rtol=0.003)


def test_a_pitch_beside_the_notes_bends_them(tmp_path):
    source, sink = pn.Source(SONG, 1.02 * SR), pn.Sink(path=tmp_path / "a.mid")
    pn.Graph(source >> pn.NoteSegmenter() >> sink, source >> pn.PitchTracker()["f0"] >> sink).run(block_size=999)
    assert_allclose(pn.load_notes(tmp_path / "a.mid")[1], 1.02 * np.array(MELODY), rtol=0.002)


def test_a_stop_leaves_a_whole_file_and_a_second_run_spares_it(tmp_path):
    path = tmp_path / "a.mid"
    graph = pn.Graph(pn.Source(SONG, SR) >> pn.NoteSegmenter() >> pn.Sink(path=path))
    graph.run(block_size=len(SONG) * 5 // 8, progress=lambda *_: graph.stop())
    assert len(pn.load_notes(path)[1]) == 2
    graph.run()
    with pytest.warns(UserWarning, match="now called a.1.mid"):
        graph.run()
    assert [len(pn.load_notes(each)[1]) for each in tmp_path.iterdir()] == [4, 4]


def test_notes_reach_the_file_during_the_run_and_outlast_an_error(tmp_path):
    path = tmp_path / "a.mid"

    def sound():
        yield SONG[: len(SONG) * 5 // 8]
        deadline = time.monotonic() + 60
        while len(pn.load_notes(path)[1]) < 2:
            assert time.monotonic() < deadline
            time.sleep(0.1)
        yield SONG[len(SONG) * 5 // 8 :]
        raise OSError("the cable came out")

    with pytest.raises(OSError, match="cable"):
        pn.Graph(pn.Source(sound(), SR) >> pn.NoteSegmenter() >> pn.Sink(path=path)).run(block_size=len(SONG))
    assert len(pn.load_notes(path)[1]) == 3


@pytest.mark.parametrize(
    ("sound", "node", "words"),
    [(SONG, pn.PitchTracker(), "one port of notes"), (np.stack([SONG, SONG]), pn.NoteSegmenter(), "mono=True")],
)
def test_mistakes_raise_before_anything_is_written(tmp_path, sound, node, words):
    with pytest.raises(pn.ParameterError, match=words):
        pn.Graph(pn.Source(sound, SR) >> node >> pn.Sink(path=tmp_path / "a.mid"))
    assert list(tmp_path.iterdir()) == []
