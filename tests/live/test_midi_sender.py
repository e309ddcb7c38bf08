"""MidiSender on a stand-in for python-rtmidi. test_jack.py has a real synthesiser."""

import signal
import subprocess
import sys
import types

import numpy as np
import pytest
import soundfile
from midi_tuning import Synthesiser
from numpy import nan
from numpy.testing import assert_allclose

import pitchnodes as pn
from pitchnodes.cli import main
from pitchnodes.io import midi_port

pytestmark = pytest.mark.filterwarnings("ignore:.*faster than they should sound")
SR = 16000
PORTS = ["Through 14:0", "Synth A 128:0", "Synth B 129:0"]


def hertz(keys):
    return 440 * 2 ** ((np.asarray(keys, float) - 69) / 12)


def sung(keys, seconds=0.4):
    return np.concatenate([pn.signals.harmonic_complex(hz, sr=SR, duration=seconds) / 4 for hz in hertz(keys)])


@pytest.fixture
def ports(monkeypatch):
    """The ports that have been opened."""
    opened = []

    class MidiOut(Synthesiser):
        def __init__(self, api, name):
            super().__init__()
            if api == "absent":
                raise OSError

        def get_ports(self):
            return PORTS

        def open_port(self, index, name):
            return self.open_virtual_port(PORTS[index])

        def open_virtual_port(self, name):
            self.name = name
            opened.append(self)
            return self

    fake = types.SimpleNamespace(MidiOut=MidiOut, RtMidiError=OSError, get_compiled_api=lambda: ["absent", "here"])
    monkeypatch.setitem(sys.modules, "rtmidi", fake)
    monkeypatch.setattr(midi_port, "_DELIVERY_SECONDS", 0)
    return opened


@pn.node(output="f0", unit="MIDI", kind="pitch")
def Keys(audio):
    return np.where(audio > 0, audio, nan)


def heard(ports, keys, **settings):
    """What sounds after each frame of a curve of keys, in which 0 is a rest."""
    with pn.Graph(pn.Input() >> Keys() >> pn.MidiSender(**settings)).stream(sr=100) as stream:
        frames = np.moveaxis(np.array(keys, float)[..., None], -2, 0)
        return [stream.push(frame) is None or ports[-1].pitches() for frame in frames]


def test_a_melody_is_played_in_tune_and_a_repeated_note_is_struck_again(ports):
    y = np.concatenate([sung([57.3, 59.3, 62.3]), np.zeros(1000), sung([62.3])])
    during = {}
    graph = pn.Graph(pn.Source(y, SR) >> pn.NoteSegmenter() >> pn.MidiSender("synth b", program=73))
    graph.run(block_size=SR // 10, progress=lambda done, _: during.update({round(done, 1): ports[0].pitches()}))
    [port] = ports
    assert port.name == PORTS[2] and port.struck() == [57, 59, 62, 62]
    assert_allclose([during[0.3], during[0.7], during[1.1]], [[57.3], [59.3], [62.3]], atol=0.03)
    assert [message.program for message in port.messages if message.type == "program_change"] == [73] * 4
    assert {message.velocity for message in port.messages if message.type == "note_on"} != {80}
    assert not port.keys and not any(port.wheels) and not port.is_open


@pytest.mark.parametrize(("bend_range", "struck"), [(2, [57, 59]), (12, [57])])
def test_a_scoop_ends_in_tune_whatever_key_it_began_on(ports, bend_range, struck):
    curve = [*np.linspace(56.6, 59.2, 6), *[59.2] * 6]
    assert heard(ports, curve, bend_range=bend_range)[-3:] == [[pytest.approx(59.2, abs=0.002)]] * 3
    assert ports[0].struck() == struck and set(ports[0].ranges) == {2}


def test_a_slip_of_the_tracker_is_not_played(ports):
    assert heard(ports, [60, 60, 72, 72, 60, 0]) == [[60]] * 5 + [[]]


def test_without_bends_a_wrong_key_is_mended_and_a_vibrato_does_not_trill(ports):
    heard(ports, [58, 59, *(60 + 0.9 * np.sin(2 * np.pi * 5.5 * np.arange(100) / 100))], bend_range=0, channel=3)
    assert ports[0].struck() == [58, 60]
    assert {(message.type, message.channel) for message in ports[0].messages} == {("note_on", 2), ("note_off", 2)}


def test_each_voice_has_its_own_bend_and_more_voices_than_channels_wait(ports):
    keys = 40.25 + 2 * np.arange(17)
    first, second = heard(ports, np.column_stack([keys, np.r_[0, 0, keys[2:]]])[None])
    assert_allclose([first, second], [keys[:15], keys[2:]], atol=0.001)
    assert not ports[0].keys and 9 not in {message.channel for message in ports[0].messages}


def test_a_note_that_min_duration_drops_does_not_hang(ports):
    stream = pn.Graph(pn.Input() >> pn.NoteSegmenter(min_duration=5) >> pn.MidiSender()).stream(sr=SR)
    stream.push(np.r_[sung([60]), np.zeros(SR // 2)])
    assert ports[0].struck() == [60] and not ports[0].keys and ports[0].name == "pitchnodes"


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_an_error_releases_the_keys(ports, error):
    def sound():
        yield sung([60])
        assert ports[0].keys
        raise error

    with pytest.raises(error):
        pn.Graph(pn.Source(sound(), SR) >> pn.NoteSegmenter() >> pn.MidiSender()).run()
    assert not ports[0].keys


def test_a_stop_releases_the_keys_and_a_start_goes_on(ports):
    graph = pn.Graph(pn.Source(sung([60], 1), SR) >> pn.NoteSegmenter() >> pn.MidiSender())
    graph.run(block_size=SR // 2, progress=lambda *_: graph.stop())
    assert ports[0].struck() == [60] and not ports[0].keys and ports[0].is_open
    graph.run()
    assert ports[0].struck() == [60, 60] and not ports[0].keys


@pytest.mark.parametrize(
    ("node", "change"),
    [(0, {"fmin": 100}), (0, {"max_voices": 2, "lookahead": 0.1}), (1, {"bend_range": 12}), (1, {"port": "synth a"})],
)
def test_a_change_of_parameters_leaves_no_note_hanging(ports, node, change):
    nodes = pn.NoteSegmenter(), pn.MidiSender()
    stream = pn.Graph(pn.Input() >> nodes[0] >> nodes[1]).stream(sr=SR)
    first, second = np.split(sung([60], 1), 2)
    stream.push(first)
    nodes[node].set(**change)
    stream.push(second)
    assert [pitch for port in ports for pitch in port.pitches()] == [pytest.approx(60, abs=0.1)]
    stream.push(np.zeros(SR))
    assert not any(port.keys for port in ports)


ENDING = """
import sys, time, types, numpy as np, pitchnodes as pn
from pitchnodes.io import midi_port
midi_port._open = lambda _: types.SimpleNamespace(
    send_message=lambda data: data[0] >> 4 in (8, 9) and print(data[0] >> 4, flush=True), close_port=int, delete=int
)
steady = pn.node(lambda audio: audio, output="f0", unit="Hz", kind="pitch")
pn.Graph(pn.Source(np.full(100, 220.0), 100, loop=True, realtime=True) >> steady() >> pn.MidiSender()).start()
time.sleep(600)
"""


def test_ctrl_c_releases_the_keys_of_a_graph_in_the_background():
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + ENDING
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as program:
        assert program.stdout.readline() == b"9\n", program.stderr.read()
        program.send_signal(signal.SIGINT)
        assert program.stdout.read() == b"8\n"


def test_a_file_that_is_not_paced_gets_a_warning(ports):
    with pytest.warns(pn.InputWarning, match="realtime=True"):
        pn.Graph(pn.Source(np.full(100000, 60.0), 100) >> Keys() >> pn.MidiSender()).run(block_size=50000)


def test_it_is_saved_and_loaded(ports, tmp_path):
    pn.Graph(pn.Input() >> pn.NoteSegmenter() >> pn.MidiSender("through")).save(tmp_path / "graph.json")
    pn.load_graph(tmp_path / "graph.json", sound=sung([57, 60]), sr=SR).run()
    assert ports[0].struck() == [57, 60]


@pytest.mark.parametrize(
    ("before", "sender", "words"),
    [
        (pn.NoteSegmenter(), pn.MidiSender("synth"), "several MIDI ports.*Synth A.*Synth B"),
        (pn.NoteSegmenter(), pn.MidiSender("organ"), "no MIDI port 'organ'; there are .'Through"),
        (pn.NoteSegmenter()["notes"], pn.MidiSender(), "events"),
        (pn.Gain(), pn.MidiSender(), "gets sound"),
        (pn.MultiPitchTracker(), pn.MidiSender(channel=1), "bend_range=0"),
    ],
)
def test_mistakes(ports, before, sender, words):
    with pytest.raises(pn.ParameterError, match=words):
        pn.Graph(pn.Source(sung([60]), SR) >> before >> sender).run()
    assert ports == []


@pytest.mark.parametrize("flags", [[], ["--quiet"]])
def test_listen_plays_what_it_hears(ports, tmp_path, flags):
    soundfile.write(tmp_path / "a.wav", np.r_[sung([57, 60], 0.3), sung([64], 0.3) / 1000], SR, "FLOAT")
    assert main(["listen", str(tmp_path / "a.wav"), "--midi", "synth a", "--bend-range", "12", *flags]) == 0
    assert ports[0].struck() == [57, 60] and not ports[0].keys


def test_listen_ends_in_good_order_when_it_is_terminated(ports, tmp_path, monkeypatch):
    send = Synthesiser.send_message

    def send_and_terminate(port, data):
        send(port, data)
        if data[0] >> 4 == 9:
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Synthesiser, "send_message", send_and_terminate)
    soundfile.write(tmp_path / "a.wav", sung([57, 60]), SR)
    assert main(["listen", str(tmp_path / "a.wav"), "--midi"]) == 0
    assert ports[0].struck() == [57] and not ports[0].keys
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
