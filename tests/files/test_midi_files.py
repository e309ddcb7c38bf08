"""What a synthesiser makes of our bends, and what we make of a MIDI file."""

import mido
import numpy as np
import pytest

import pitchnodes as pn
from pitchnodes.io.tracks.midi_channels import Channels


def timed(path):
    messages = list(mido.MidiFile(path))
    return list(zip(np.cumsum([message.time for message in messages]), messages, strict=True))


@pytest.mark.parametrize("length", [0.2, 1.0])
def test_a_note_s_release_keeps_its_bend_and_every_wheel_ends_in_the_middle(tmp_path, length):
    spans = length * (np.arange(40)[:, None] + [0, 1])
    hz = 440 * 2 ** ((np.arange(40) % 5 + 0.45 * (-1) ** np.arange(40)) / 12)
    pn.save_notes(tmp_path / "a.mid", spans, hz, pitch_bends=True, tuning=0)
    ended, wheels = {}, {}
    for time, message in timed(tmp_path / "a.mid"):
        if message.type == "note_off":
            ended[message.channel] = time
        elif message.type == "pitchwheel":
            assert time - ended.get(message.channel, -9) > 1.99
            wheels[message.channel] = message.pitch
    assert len(wheels) > 1 and not any(wheels.values())
    intervals, read = pn.load_notes(tmp_path / "a.mid")
    assert intervals == pytest.approx(spans, abs=1e-3) and read == pytest.approx(hz, rel=1e-4)


@pytest.mark.parametrize("semitones", [2, -3.5, 9])
def test_a_wide_glide_is_followed_and_a_slip_of_the_tracker_is_not(tmp_path, semitones):
    times = np.arange(100) / 100
    glide = np.interp(times, [0.5, 0.9], [0, semitones])
    slipped = glide + 12 * ((times > 0.2) & (times < 0.3))
    pn.save_notes(tmp_path / "a.mid", [[0, 1]], [440], pitch_bends=(times, 440 * 2 ** (slipped / 12)))
    messages = timed(tmp_path / "a.mid")
    ranges = [message.value for _, message in messages if message.is_cc(6)]
    at, wheel = np.transpose([(time, m.pitch) for time, m in messages if m.type == "pitchwheel"][:-1])
    assert len(at) > 39 and wheel * ranges[0] / 8192 == pytest.approx(np.interp(at, times, glide), abs=0.015)
    assert ranges[-1] == 2


@pytest.mark.parametrize(("hours", "tempo"), [(1.5, 120), (10, 120), (1, 600)])
def test_a_long_file_has_no_more_ticks_than_pretty_midi_reads(tmp_path, hours, tempo):
    spans = np.array([[0, 1], [3600 * hours, 3600 * hours + 0.5]])
    pn.save_notes(tmp_path / "a.mid", spans, [220, 440], [30, 90], tempo=tempo, pitch_bends=True)
    assert sum(message.time for message in mido.MidiFile(tmp_path / "a.mid").tracks[0]) < 1e7 - 1
    intervals, _, velocity = pn.load_notes(tmp_path / "a.mid", return_velocity=True)
    assert intervals == pytest.approx(spans, abs=0.003) and velocity.tolist() == [30, 90]


def test_another_program_s_file_is_read_without_its_drums(tmp_path):
    def on(note, time, velocity=64, channel=0):
        return mido.Message("note_on", note=note, time=time, velocity=velocity, channel=channel)

    tempo = [mido.MetaMessage("set_tempo", tempo=1_000_000, time=480)]
    keys = [on(69, 0), on(36, 0, channel=9), on(69, 960, 0), on(57, 0), mido.MetaMessage("end_of_track", time=480)]
    mido.MidiFile(tracks=[mido.MidiTrack(tempo), mido.MidiTrack(keys)]).save(tmp_path / "a.mid")
    intervals, hz = pn.load_notes(tmp_path / "a.mid")
    assert intervals.tolist() == [[0, 1.5], [1.5, 2.5]] and hz.tolist() == [440, 220]


def test_notes_whose_end_is_not_yet_known_hold_their_channels():
    channels = Channels(bent=True)
    assert len({channels.take(60, 0.0) for _ in range(15)}) == 15 and channels.take(60, 99.0) is None
    channels.release(7, 60, 100.0)
    channels.release(3, 60, 100.1)
    assert channels.take(62, 100.2) == 7
