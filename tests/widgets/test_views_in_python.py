"""What the views compute and send, with a stand-in for the page."""

import gc
import sys
import threading
import types
import weakref

import ipywidgets as ipw
import numpy as np
import pitchnodes_widgets as pw
import pytest
import soundfile
from jupyter_page import eventually
from page_stand_in import entry, within
from pitchnodes_widgets.bridge.browser import BrowserMicrophone
from pitchnodes_widgets.live import controls
from pitchnodes_widgets.live.controls import Control

import pitchnodes as pn

SR = 8000


@pn.node
def Gain(audio, gain=pn.Parameter(1.0, min=0, max=10)):
    if gain == 7:
        raise ZeroDivisionError("seven is unlucky")
    return gain * audio


def test_every_parameter_of_every_node_has_a_control_that_shows_it_unchanged():
    classes = [
        item for name in pn.__all__ if isinstance(item := getattr(pn, name), type) and hasattr(item, "parameters")
    ]
    assert len(classes) > 20
    required = {
        ("AudioWriter", "path"): "out.wav",
        ("Feature", "feature"): "rms",
        ("Filterbank", "design"): pn.Wavelets(),
        ("OSCSender", "port"): 9000,
    }
    for cls in classes:
        for name, parameter in cls.parameters.items():
            value, sent = required.get((cls.__name__, name), parameter.default), []
            control = Control(name, parameter, value, sent.append)
            assert not sent and parameter.unit in control.children[0].description
            for slider in within(control, (ipw.IntSlider, ipw.FloatSlider, ipw.FloatLogSlider)):
                for end in (1e-300 if isinstance(slider, ipw.FloatLogSlider) else -(10**12), 10**12):
                    slider.value = end
                assert sent and all(parameter.check(value) is not None for value in sent), f"{cls.__name__}.{name}"


def test_the_newest_setting_wins(show):
    node = Gain()
    page = show(pw.explore(node, np.ones(20 * SR), SR))
    for gain in np.linspace(2, 5, 30):
        entry(page.view, "gain").value = str(gain)
    eventually(lambda: page.heights().max() == 5 and not page.view.playing)
    node.gain = 3  # from code, too
    eventually(lambda: page.heights().max() == 3 and entry(page.view, "gain").value == "3")


@pytest.mark.parametrize("typed", ["11", "loud", "", "[1, 2]", "nan", "__import__('os')"])
def test_a_refused_value_is_explained_and_changes_nothing(show, typed):
    view = show(pw.explore(Gain(), pw.Oscillator())).view
    entry(view, "gain").value = typed
    assert "gain must be a number from 0 to 10" in view._message.value and entry(view, "gain").value == "1"
    assert view.playing


def test_a_finished_graph_refuses_what_it_could_not_run(show):
    sink, node = pn.Sink(), pn.WaveletCandidates()
    graph = pn.Graph(pn.Source(np.ones(SR), SR) >> node >> sink)
    graph.run()
    before, page = sink.result, show(pw.explore(graph))
    eventually(lambda: page.frames)
    entry(page.view, "fmax").value = "5000"
    assert "Nyquist" in page.view._message.value and node.fmax == 1200 and sink.result == before


def test_a_node_that_fails_shows_why_and_the_next_value_revives_the_graph(show):
    view = show(pw.explore(Gain(), pw.Oscillator())).view
    eventually(lambda: view.graph.time > 0)
    entry(view, "gain").value = "7"
    eventually(lambda: "unlucky" in view._message.value)
    entry(view, "gain").value = "2"
    eventually(lambda: view.graph.running and view.graph.time > 0.1)


def test_a_design_can_be_swapped_and_its_parameters_set(show):
    bank = pn.Filterbank(pn.Wavelets())
    view = show(pw.explore(bank, np.ones(800), SR)).view
    entry(view, "stretch").value = "2"
    assert bank.design.stretch == 2
    entry(view, "design").value = pn.Gammatone
    entry(view, "fmin").value = "123"
    assert repr(bank.design) == "Gammatone(fmin=123.0)"
    assert "stretch" not in [control.children[0].description for control in within(view, Control)]


def test_a_page_that_does_not_answer_costs_frames_and_no_sound(show):
    heard = []
    graph = pn.Graph(pn.Source(np.arange(SR, dtype=float), SR, realtime=True) >> pn.Sink(callback=heard.append))
    page = show(pw.explore(graph), answering=False)
    eventually(lambda: graph.finished)
    assert np.array_equal(pn.Block.concatenate(heard)["audio"], np.arange(SR)) and 1 <= len(page.frames) <= 11


def test_the_code_makes_the_same_graph(show):
    source, bank = pn.Source("example", name="class"), pn.Filterbank(pn.Wavelets(stretch=2.0), name="it's >> 'x'")
    sink = pn.Sink(last=1.0)
    graph = pn.Graph(source >> Gain(gain=2.0) >> bank >> pn.Phase() >> sink, bank["bands"] >> sink["raw"])
    names = {"Gain": Gain}
    exec(show(pw.explore(graph)).view.code(), names)
    assert repr(names["graph"]) == repr(graph) and len(names["graph"].nodes) == len(graph.nodes)


@pytest.mark.parametrize("simulation", ["I", "II", "III", "IV", "V", "VI"])
def test_the_lab_locks_and_its_code_repeats_the_simulation(show, simulation):
    view, names = show(pw.PMHLLLab(simulation)).view, {}
    exec(view.code(), names)
    assert np.array_equal(names["y"], view.graph.sources[0].sound)
    error = view.result()["f0"] / view._simulations[-1].truth - 1
    assert np.all(np.abs(np.median(error, axis=-1)) < 0.025)


def test_sources_can_be_switched_and_a_bad_one_leaves_the_old_playing(show, tmp_path, monkeypatch):
    view = show(pw.explore(Gain())).view
    picker, source = view._pickers[0], view.graph.sources[0]
    picker.menu.value = "Test signal"
    eventually(lambda: isinstance(source.sound, pw.Oscillator) and view.graph.running)
    picker.menu.value, picker._path.value = "File", str(tmp_path / "absent.wav")
    assert "absent.wav" in view._message.value and view.playing
    soundfile.write(tmp_path / "a.wav", np.zeros((800, 2)), SR)
    picker._path.value = str(tmp_path / "a.wav")
    eventually(lambda: view.graph.finished and view.graph.time == 0.1)
    assert not source.realtime

    streams = []

    class InputStream:
        def __init__(self, callback, **_):
            self.start = lambda: callback(
                np.ones((400, 1), np.float32), 400, 0, types.SimpleNamespace(input_overflow=0)
            )
            self.close = lambda: streams.remove(self)
            streams.append(self)

    device = {"name": "Mock", "max_input_channels": 1, "default_samplerate": SR}
    members = {"query_devices": lambda *which: device if which else [device], "PortAudioError": OSError}
    monkeypatch.setitem(sys.modules, "sounddevice", types.SimpleNamespace(InputStream=InputStream, **members))
    picker.menu.value = "Sound device"
    eventually(lambda: streams and view.graph.time == 0.05)
    view.pause()
    assert not streams


def test_the_microphone_resamples_counts_losses_and_hears_only_one_page():
    microphone = BrowserMicrophone(print, print)
    microphone.recording, blocks = True, iter(microphone)
    next(blocks)
    tone = np.sin(2 * np.pi * 440 * np.arange(4410) / 44100).astype(np.float32)
    for take, position in ((1, 0), (2, 0), (1, 4410), (1, 3 * 4410)):
        microphone._receive(None, {"take": take, "position": position, "sr": 44100}, [tone.tobytes()])
    heard = np.concatenate([next(blocks) for _ in range(25)])  # an empty block precedes each piece
    assert microphone.lost == 4410 and 14300 < len(heard) <= 14400
    np.testing.assert_allclose(heard[500:], np.sin(2 * np.pi * 440 * np.arange(500, len(heard)) / 48000), atol=1e-3)


@pytest.mark.parametrize("degrees", [-120, 0, 90])
def test_the_waveform_is_locked_to_the_chosen_phase(show, degrees):
    page = show(pw.WaveletVisualiser(pw.Oscillator(waveform="sine", f0=226.45, snr=80), phase=degrees))
    eventually(lambda: page.view._centre > 0.4)
    page.view.pause()
    wave = page.columns(page.view._scope._curve._line)
    np.testing.assert_allclose(wave["y"], np.cos(2 * np.pi * 0.22645 * wave["x"] + np.radians(degrees)) / 2, atol=0.02)
    page.view.play()
    page.view._pickers[0].oscillator.set(f0=220 * 2 ** (-20 / 1200))
    eventually(lambda: page.columns(page.view._tuner._detail)["text"] == ["-20.0 cents, 217.47 Hz"])


def test_the_monitor_keeps_the_last_30_seconds_and_never_overwrites(show, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sound = np.linspace(-1, 1, 33 * SR, dtype=np.float32)
    view = show(pw.CandidateMonitor(iter([sound]), SR)).view
    eventually(lambda: view.graph.finished)
    first, second = view.save(), view.save()
    assert first != second and np.array_equal(soundfile.read(first, dtype="float32")[0], sound[-30 * SR :])


def test_the_inspector_sends_only_what_fits_and_follows_the_region(show):
    times = np.arange(120 * SR) / SR
    page = show(pw.Inspector(np.sin(2 * np.pi * 110 * times) + np.sin(2 * np.pi * 700 * times), SR))
    eventually(lambda: page.frames)
    view, curve = page.view, page.view._figures._chosen[0][0]
    for band, expected in (((80, 200), 110), ((500, 900), 700)):
        view._selected(*band, 20, 80)
        eventually(lambda: np.nanmedian(page.columns(curve)["y"]) == pytest.approx(expected, rel=0.002))  # noqa: B023
    assert max(page.frames) < 300_000
    view.zoom(60, 60.05)
    eventually(lambda: len(page.columns(curve)["x"]) < 20)
    view.recalculate()
    eventually(lambda: len(page.columns(curve)["x"]) > 390)
    assert page.columns(curve)["x"][0] == pytest.approx(60, abs=2 / SR)
    assert np.nanmedian(page.columns(curve)["y"]) == pytest.approx(700, rel=0.002)


@pytest.mark.parametrize("model", ["linear", "nonlinear"])
def test_the_movie_shows_the_instant_of_its_slider(show, model):
    f0 = pn.signals.steps([125, 200], sr=16000, duration=2)
    page = show(pw.CorrelogramMovie(pn.signals.harmonic_complex(f0, sr=16000) / 4, 16000, model=model))
    for seconds, label in ((1.06, "200 Hz"), (0.94, "125 Hz")):
        page.view.seek(seconds)
        eventually(lambda: page.columns(page.view._label)["text"] == [label])  # noqa: B023


def test_a_live_movie_follows_its_controls(show):
    page = show(pw.CorrelogramMovie(pw.Oscillator(f0=200), model="nonlinear"))
    eventually(lambda: page.columns(page.view._label)["text"] == ["200 Hz"])
    page.view._options.set(max_lag=8, frame=32)
    eventually(lambda: page.columns(page.view._summary)["x"][-1] == pytest.approx(8))
    assert page.columns(page.view._label)["text"] == ["200 Hz"]


def test_a_closed_view_leaves_nothing_behind():
    before = len(ipw.widgets.widget._instances)
    for make in (lambda: pw.explore(Gain()), pw.CandidateMonitor, pw.Inspector, pw.CorrelogramMovie, pw.PMHLLLab):
        view = make()
        view.close()
        with pytest.raises(pn.ParameterError, match="closed"):
            view.play()
        gone, view = weakref.ref(view), None
        gc.collect()
        assert gone() is None and len(ipw.widgets.widget._instances) == before


def test_mistakes_are_explained():
    for make, words in (
        (lambda: pw.explore(pn.Resample), "explore takes"),
        (lambda: pw.explore(pn.Source() >> Gain(), "example"), "own Source"),
        (lambda: pw.explore(Gain(), seconds=0), "seconds must be"),
        (lambda: pw.WaveletVisualiser(colour=1), "no parameter 'colour'"),
        (lambda: pw.Inspector("microphone"), "finished recording"),
        (lambda: pw.CorrelogramMovie(max_lag=30, frame=20), "must be below"),
        (lambda: pw.PMHLLLab("VII"), "one of I, II"),
    ):
        with pytest.raises(pn.ParameterError, match=words):
            make()


def test_a_view_that_is_slow_to_start_says_why(show):
    go = threading.Event()

    class Slow(pn.Node):
        def process(self, audio):
            go.wait(60)
            return audio

    view = show(pw.explore(Slow(), np.ones(SR), SR)).view
    try:
        eventually(lambda: "compiles" in view._status.label.value, seconds=30)
    finally:
        go.set()
    view.result()
    eventually(lambda: "compiles" not in view._status.label.value, seconds=30)


def test_a_sliders_late_report_of_snapping_changes_no_setting(monkeypatch):
    monkeypatch.setattr(controls, "_ECHO_SECONDS", 0)
    sent = []
    control = Control("fmax", pn.PitchTracker.parameters["fmax"], 300.0, sent.append)
    control.show(800.0)
    (slider,) = within(control, ipw.FloatLogSlider)
    slider.value, slider.value = 300.0000000000001, 798.2175
    assert not sent
    slider.value = 300.0000000000001  # now it is the user
    assert sent == [300]

    control = Control("max_voices", pn.MultiPitchTracker.parameters["max_voices"], 3, sent.append)
    control.show(4)
    (slider,) = within(control, ipw.IntSlider)
    slider.value = 3
    assert sent == [300, 3]


@pytest.mark.parametrize(
    "sound, label",
    [
        (pn.signals.schouten_tone(2026, sr=16000, duration=0.5), "203 Hz"),
        (pn.signals.schouten_tone(1000, sr=16000, duration=0.5), "200 Hz"),
        (pn.signals.schouten_tone(3000, sr=16000, duration=0.5), "200 Hz"),
        (pn.signals.harmonic_complex(880, sr=16000, duration=0.5), "880 Hz"),
        (np.sin(2 * np.pi * 2000 * np.arange(8000) / 16000), "2000 Hz"),
        (pn.signals.harmonic_complex(110, sr=16000, duration=0.5), "110 Hz"),
    ],
)
def test_the_movie_marks_the_pitch_and_not_the_carrier(show, sound, label):
    page = show(pw.CorrelogramMovie(sound / 4, 16000))
    page.view.seek(0.25)
    page.view.picture()
    (text,) = page.columns(page.view._label)["text"]
    assert float(text.split()[0]) == pytest.approx(float(label.split()[0]), rel=0.006)


def test_the_labs_start_slider_moves_all_loops(show):
    view = show(pw.PMHLLLab()).view
    entry(view, "simulation").value = "VI: a chord"
    slider = next(slider for slider in within(view, ipw.FloatLogSlider) if slider.description == "start")
    slider.value = 190
    assert view._bank.start == pytest.approx(np.array([183.6, 231.3, 275.1]) * 190 / 183.6, rel=1e-4)
    assert len(view.result()["f0"]) == 3


def test_replay_can_be_stopped(show):
    page = show(pw.CandidateMonitor(iter([np.zeros(20 * SR, np.float32)]), SR))
    eventually(lambda: page.view.graph.finished)
    page.press("Replay")
    assert page.view._player.playing and not page.told("hush")
    page.press("Stop replay")
    assert not page.view._player.playing and page.told("hush") and page.view._replay.description == "Replay"
