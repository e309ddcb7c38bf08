"""On a real JACK server. It waits for its clients and has long periods, so a busy machine loses no sound.

PortAudio reads its devices once, so each program runs in a process of its own.
"""

import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from jack_server import PROBE, SR, delays, jack_server, running, through_probe
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = [pytest.mark.skipif(not shutil.which("jackd"), reason="JACK is absent"), pytest.mark.xdist_group("jack")]
PERIOD = 2048
SOUND_FONT = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")


@pytest.fixture(scope="module")
def jack():
    with jack_server(PERIOD, patient=True) as environment:
        yield environment


THROUGH = """
import json, warnings, pitchnodes as pn
graph = pn.Graph(pn.Source(pn.Microphone({device!r}, {channels})) >> pn.Gain(db=0) >> pn.Speaker({device!r}, latency=1))
with warnings.catch_warnings(record=True) as caught:
    graph.run(progress=lambda done, _: done < 2 or graph.stop())
print(json.dumps([str(each.message) for each in caught]))
"""


@pytest.mark.parametrize("channels", [1, 2])
def test_sound_goes_from_microphone_to_speaker_unchanged(jack, channels):
    returned, said = through_probe([sys.executable, "-c", THROUGH.format(device=PROBE, channels=channels)], jack)
    late = delays(returned[0])
    assert len(late) >= SR and len(set(late.tolist())) == 1
    assert late[0] <= SR + PERIOD
    assert_array_equal(returned[1], returned[0] if channels == 1 else -returned[0])
    assert [text for text in json.loads(said) if "the sound system" not in text] == []  # it flags what it waited for


PLAY = """
import numpy as np, pitchnodes as pn
ramp = np.arange(1, 30001) / 2**23
sound = ramp if {channels} == 1 else np.stack([ramp, -ramp])
pn.Graph(pn.Source(sound, 48000) >> pn.Speaker({device!r}, latency=1)).run()
"""


@pytest.mark.parametrize("channels", [1, 2])
def test_a_speaker_alone_plays_every_sample(jack, channels):
    returned, _ = through_probe([sys.executable, "-c", PLAY.format(device=PROBE, channels=channels)], jack)
    assert_array_equal(np.trim_zeros(returned[0]), np.arange(1, 30001))
    assert_array_equal(returned[1], returned[0] if channels == 1 else -returned[0])


# The melody is sung no faster than the synthesiser's sound is recorded, so the server's pace does not matter.
SING = """
import json, time, numpy as np, pitchnodes as pn
recording = pn.Sink()
recorder = pn.Graph(pn.Source(pn.Microphone("fluidsynth JACK")) >> recording)

def wait_until(seconds):
    while recorder.time < seconds:
        recorder.wait(0.01)

marks = []
with pn.Graph(pn.Input() >> pn.NoteSegmenter() >> pn.MidiSender("fluidsynth", program=71)).stream(sr=16000) as singer:
    singer.push(np.zeros(8000))  # python-rtmidi keeps Python's lock as it opens a port, so that comes before recording
    recorder.start()
    for hz in {melody}:
        scoop = hz * 2 ** (-1.5 / 12 * np.exp(-np.arange(8000) / 800))
        singer.push(pn.signals.harmonic_complex(scoop, sr=16000) / 2)
        marks.append(recorder.time + 0.5)
        wait_until(marks[-1] + 0.25)
    singer.push(np.zeros(8000))
    wait_until(recorder.time + 1.5)
    recorder.stop()
sound = recording.result
track = pn.PitchTracker()(sound["audio"], 48000)
heard = [float(np.median(track.between(mark, mark + 0.25)["f0"])) for mark in marks]
print(json.dumps([heard, float(sound["audio"].std()), float(sound["audio"][-4800:].std())]))
"""


@pytest.mark.skipif(not (shutil.which("fluidsynth") and SOUND_FONT.exists()), reason="fluidsynth is absent")
def test_fluidsynth_sounds_a_sung_melody(jack):
    pytest.importorskip("rtmidi")
    melody = [224.0, 251.5, 300.0, 257.0]  # all 30 cents or more from a key
    command = ["fluidsynth", "-a", "jack", "-m", "jack", "-r", str(SR), "-R", "0", "-C", "0", str(SOUND_FONT)]
    with running(command, jack, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as synth:
        while not {"left", "midi_00"} <= set(
            re.split(r"[:\s]", subprocess.check_output("jack_lsp", env=jack).decode())
        ):
            assert synth.poll() is None
            time.sleep(0.2)
        output = subprocess.check_output([sys.executable, "-c", SING.format(melody=melody)], env=jack, timeout=600)
    heard, level, level_after = json.loads(output)
    assert_allclose(1200 * np.log2(np.divide(heard, melody)), 0, atol=12)
    assert level_after < level / 100
