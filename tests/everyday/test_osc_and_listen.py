import os
import pty
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import soundfile
from everyday import RATE, Receiver, Replay, alsa_on_files, decibels, pitch
from numpy import nan

import pitchnodes as pn
from pitchnodes.cli import main

PATCH = Path(__file__).parents[2] / "examples" / "pitch.pd"


def sent(count, *feeds, **settings):
    source = pn.Source(np.zeros(count), RATE)
    with Receiver() as receiver:
        osc = pn.OSCSender(receiver.port, **settings)
        pn.Graph(*(source >> node >> osc[name] for name, node in feeds)).run(block_size=3)
        return receiver.messages()


def test_unvoiced_is_zero_but_a_missing_level_is_not_zero_decibels():
    messages = sent(2, ("f0", pitch([220, nan])), ("level", decibels([-20, nan])))
    assert messages == [("/pitchnodes/f0", 220), ("/pitchnodes/level", -20), ("/pitchnodes/f0", 0)]


def test_rows_share_a_message_and_fast_ports_are_thinned():
    rows = pitch([np.arange(100, 110), np.arange(200, 210)], pn.Axis("voice", [0, 1]))
    assert sent(10, ("f0", rows), prefix="", max_rate=25) == [("/f0", 100, 200), ("/f0", 104, 204), ("/f0", 108, 208)]


def test_no_dense_event_is_thinned_away():
    assert sent(5, ("click", Replay([0.0, 3, 0, 5, 0], kind="events")), prefix="", max_rate=1) == [
        ("/click", 3),
        ("/click", 5),
    ]


class OneNote(pn.Node):
    outputs = ("notes", "onsets")

    def prepare(self, audio):
        self.notes = audio.derive_events(kind="notes", end="s", pitch="Hz", velocity="")
        self.onsets = audio.derive_events(kind="marks", pitch="Hz")
        self.lookahead = 1.0
        return {"notes": self.notes, "onsets": self.onsets}

    def process(self, audio):
        return None

    def flush(self):
        notes = self.notes.events(time=[0.25], end=[0.5], pitch=[440], velocity=[90])
        return {"notes": notes, "onsets": self.onsets.events(time=[0.25], pitch=[440])}


def test_an_event_is_one_message_of_its_fields():
    with Receiver() as receiver:
        pn.Graph(pn.Source(np.zeros(60), RATE) >> OneNote() >> pn.OSCSender(receiver.port)).run()
        assert sorted(receiver.messages()) == [
            ("/pitchnodes/notes", 0.25, 0.5, 440, 90),
            ("/pitchnodes/onsets", 0.25, 440),
        ]


def test_mistakes():
    with Receiver() as receiver:
        with pytest.raises(pn.ParameterError, match="OSC carries measurements"):
            pn.Graph(pn.Source("example") >> pn.OSCSender(receiver.port))
        with pytest.raises(pn.ParameterError, match="no OSC address"):
            pn.OSCSender(receiver.port, prefix="voice")
        with pytest.raises(pn.ParameterError, match="rename"):
            pn.Graph(pn.Source("example") >> pn.Level() >> pn.OSCSender(receiver.port)["my level"])


@pytest.mark.skipif(shutil.which("pd") is None, reason="Pure Data is absent")
def test_pure_data_receives_a_tones_pitch(tmp_path):
    with Receiver() as free:
        port = free.port
    # The example's own patch, which also says when it has loaded, and whether it could open the port.
    (tmp_path / "pitch.pd").write_text(PATCH.read_text().replace("listen 9000", f"listen {port}"))
    (tmp_path / "ready.pd").write_text(
        "#N canvas 0 0 99 99 12;\n#X obj 0 0 loadbang;\n#X obj 0 30 print ready;\n#X connect 0 0 1 0;\n"
    )
    command = ["pd", "-nogui", "-noaudio", "-nomidi", "-noprefs", "-nrt", "-stderr", "pitch.pd", "ready.pd"]
    tone = np.r_[pn.signals.harmonic_complex(220, sr=16000, duration=0.5), np.zeros(3000)]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as pd:
        watchdog = threading.Timer(120, pd.kill)
        watchdog.start()
        try:
            assert pd.stderr.readline() == "ready: bang\n"
            pn.Graph(pn.Source(tone, 16000) >> pn.PitchTracker()["f0"] >> pn.OSCSender(port)).run()
            heard = [float(line.removeprefix("f0: ")) for line in iter(pd.stderr.readline, "f0: 0\n")]
        finally:
            watchdog.cancel()
            pd.kill()
    assert np.median(heard) == pytest.approx(220, abs=0.5)


def two_notes():
    return np.concatenate([pn.signals.harmonic_complex(hertz, sr=44100, duration=0.32) for hertz in (220, 280.4)])


def test_listen_prints_each_note_and_sends_it(tmp_path, capsys):
    soundfile.write(tmp_path / "notes.wav", two_notes(), 44100, "FLOAT")
    with Receiver() as receiver:
        assert main(["listen", str(tmp_path / "notes.wav"), "--osc", str(receiver.port)]) == 0
        messages = receiver.messages()
    assert [line.split()[2] for line in capsys.readouterr().out.splitlines()] == ["A3", "C#4"]
    values = {name: [v for address, v in messages if address == f"/pitchnodes/{name}"] for name in ("f0", "midi")}
    assert values["f0"][20] == pytest.approx(220, abs=0.2)
    assert values["midi"][50] == pytest.approx(61.2, abs=0.02)


def test_listen_shows_the_microphone_on_a_terminal(tmp_path):
    environment = alsa_on_files(tmp_path)
    np.tile(two_notes(), 4).astype(np.float32).tofile(tmp_path / "heard.raw")
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "pitchnodes", "listen", "--duration", "0.6"]
    subprocess.run(command, env=environment, stdout=terminal, check=True)
    shown = os.read(screen, 65536).decode()
    os.close(screen), os.close(terminal)
    assert "A3   +0 cents   220.0 Hz  ----------O----------" in shown
    assert "C#4 +20 cents   280.4 Hz  ----------|---O------" in shown
