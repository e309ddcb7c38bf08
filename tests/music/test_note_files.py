"""Exports, read by the programs that they are for."""

import shutil
import subprocess
from pathlib import Path

import librosa
import mido
import numpy as np
import pytest
import soundfile

import pitchnodes as pn

INTERVALS = np.array([[0.25, 0.75], [0.75, 1.2], [1.0, 1.5], [2.0, 2.4]])
HZ = librosa.midi_to_hz([57.1, 57.0, 63.8, 69.12])
SOUNDFONT = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")  # the weights were not trained on it


def played(path):
    """Each note as [onset, offset, key, velocity, channel, [(time, bend in semitones)]]."""
    now, wheels, open_notes, notes = 0.0, {}, {}, []
    for message in mido.MidiFile(path):
        now += message.time
        if message.type == "pitchwheel":
            wheels[message.channel] = message.pitch / 4096
            for (channel, _), note in open_notes.items():
                if channel == message.channel:
                    note[5].append((now, message.pitch / 4096))
        elif message.type == "note_on":
            assert (message.channel, message.note) not in open_notes
            notes.append([now, None, message.note, message.velocity, message.channel, []])
            notes[-1][5].append((now, wheels.get(message.channel, 0)))
            open_notes[message.channel, message.note] = notes[-1]
        elif message.type == "note_off":
            open_notes.pop((message.channel, message.note))[1] = now
    assert not open_notes
    return notes


@pytest.mark.parametrize("tempo", [120, 77.7])
def test_mido_reads_times_keys_and_velocities(tmp_path, tempo):
    pn.save_notes(tmp_path / "a.mid", INTERVALS[::-1], HZ[::-1], [40, 30, 20, 10], tempo=tempo, program=40)
    notes = played(tmp_path / "a.mid")
    assert np.array([note[:2] for note in notes]) == pytest.approx(INTERVALS, abs=1e-3)
    assert [note[2:5] for note in notes] == [[57, 10, 0], [57, 20, 0], [64, 30, 0], [69, 40, 0]]
    assert [m.program for m in mido.MidiFile(tmp_path / "a.mid") if m.type == "program_change"] == [40]


def test_a_singer_who_is_flat_throughout_keeps_the_melody(tmp_path):
    keys = np.array([60, 62, 64, 65, 67, 65, 64])
    hz = librosa.midi_to_hz(keys - 0.42 + np.array([0.15, -0.15, 0.1, -0.12, 0.0, -0.14, 0.16]))
    intervals = np.c_[np.arange(7), np.arange(7) + 0.9]
    pn.save_notes(tmp_path / "found.mid", intervals, hz)
    pn.save_notes(tmp_path / "fixed.mid", intervals, hz, tuning=0)
    assert [note[2] for note in played(tmp_path / "found.mid")] == keys.tolist()
    assert [note[2] for note in played(tmp_path / "fixed.mid")] == [60, 61, 64, 64, 67, 64, 64]


def test_bends_give_each_note_its_exact_pitch(tmp_path):
    pn.save_notes(tmp_path / "a.mid", INTERVALS, HZ, pitch_bends=True)
    notes = played(tmp_path / "a.mid")
    assert [note[2] + bend for note in notes for _, bend in note[5]] == pytest.approx(librosa.hz_to_midi(HZ), abs=1e-3)


def test_bends_follow_the_notes_own_voice(tmp_path):
    times = np.arange(100) / 100
    keys = np.stack([np.full(100, 62.0), 60 + 0.5 * np.sin(35 * times)])
    pn.save_notes(tmp_path / "a.mid", [[0.1, 0.9]], [261.6], pitch_bends=(times, librosa.midi_to_hz(keys)))
    ((*_, bends),) = played(tmp_path / "a.mid")
    at, bend = np.transpose(bends)
    assert len(at) > 70 and bend == pytest.approx(0.5 * np.sin(35 * at), abs=0.01)


def test_many_overlapping_notes_avoid_the_drum_channel(tmp_path):
    pn.save_notes(tmp_path / "a.mid", [[0, 1]] * 15, [440] * 15)
    assert {note[4] for note in played(tmp_path / "a.mid")} == set(range(16)) - {9}


@pytest.mark.parametrize(("suffix", "options"), [("csv", {"delimiter": ","}), ("txt", {})])
def test_mir_eval_reads_tables(tmp_path, suffix, options):
    mir_eval = pytest.importorskip("mir_eval")
    pn.save_notes(tmp_path / f"a.{suffix}", INTERVALS, HZ)
    intervals, hz = mir_eval.io.load_valued_intervals(str(tmp_path / f"a.{suffix}"), **options)
    assert intervals == pytest.approx(INTERVALS) and hz == pytest.approx(HZ, abs=1e-3)


def test_praat_reads_text_grids(tmp_path):
    praat = pytest.importorskip("parselmouth").praat
    pn.save_notes(tmp_path / "a.TextGrid", INTERVALS, HZ)
    grid, found = praat.call("Read from file", str(tmp_path / "a.TextGrid")), []
    for tier in range(1, praat.call(grid, "Get number of tiers") + 1):
        for index in range(1, praat.call(grid, "Get number of intervals", tier) + 1):
            row = [
                praat.call(grid, f"Get {what} of interval", tier, index) for what in ("start time", "end time", "label")
            ]
            found += [(tier, *row)] * bool(row[2])
    expected = [(1, 0.25, 0.75, "A3 +10"), (1, 0.75, 1.2, "A3 +0"), (1, 2.0, 2.4, "A4 +12"), (2, 1.0, 1.5, "E4 -20")]
    assert found == expected
    pn.save_notes(tmp_path / "none.TextGrid", [], [])
    assert praat.call(praat.call("Read from file", str(tmp_path / "none.TextGrid")), "Get number of tiers") == 1


def test_no_notes_make_an_empty_midi_file(tmp_path):
    pn.save_notes(tmp_path / "a.mid", *pn.notes(np.zeros(4000), sr=16000))
    assert played(tmp_path / "a.mid") == []


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"intervals": INTERVALS[:, 0]}, r"shape \(n, 2\)"),
        ({"intervals": INTERVALS[:, ::-1]}, "end after it begins"),
        ({"hz": [220, np.nan, 220, 220]}, "note 1"),
        ({"hz": [1, 2, 3, 4]}, "no key"),
        ({"velocity": 0.5}, "from 1 to 127"),
        ({"program": "violin"}, "program"),
        ({"tempo": 0}, "tempo"),
        ({"tuning": 442}, "semitones"),
        ({"pitch_bends": np.ones(5)}, "times, f0"),
        ({"intervals": [[0, 1]] * 16, "hz": [440] * 16}, "channel each"),
    ],
)
def test_a_mistake_is_named_and_spares_the_file(tmp_path, mistake, words):
    (tmp_path / "a.mid").write_text("earlier")
    with pytest.raises(pn.ParameterError, match=words):
        pn.save_notes(tmp_path / "a.mid", **{"intervals": INTERVALS, "hz": HZ, **mistake})
    assert (tmp_path / "a.mid").read_text() == "earlier"


@pytest.mark.skipif(not (shutil.which("fluidsynth") and SOUNDFONT.exists()), reason="needs fluidsynth and a soundfont")
@pytest.mark.parametrize("program", [0, 24, 56, 71], ids=["piano", "guitar", "trumpet", "clarinet"])
def test_fluidsynth_plays_the_exported_notes_again(tmp_path, program):
    intervals, hz = pn.notes(pn.signals.example(sr=16000)[0], sr=16000)
    pn.save_notes(tmp_path / "a.mid", intervals, hz, program=program, pitch_bends=True)
    command = ["fluidsynth", "-niq", "-R0", "-C0", "-r22050", "-F", tmp_path / "a.wav", SOUNDFONT, tmp_path / "a.mid"]
    subprocess.run(command, check=True, capture_output=True)
    y, sr = soundfile.read(tmp_path / "a.wav")
    again, again_hz = pn.notes(y.mean(axis=1), sr=sr)
    assert len(hz) == len(again_hz) == 9
    assert again[:, 0] == pytest.approx(intervals[:, 0], abs=0.05)
    assert librosa.hz_to_midi(again_hz) == pytest.approx(librosa.hz_to_midi(hz), abs=0.2)
