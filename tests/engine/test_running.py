import itertools
import sys
import threading
import time
import tracemalloc
import types

import numpy as np
import pytest
import soundfile

import pitchnodes as pn
from pitchnodes.graph import progress

SR = 8000
RAMP = np.arange(SR, dtype=np.float32)


class Count(pn.Node):
    gain = pn.Parameter(1.0)

    def prepare(self, audio):
        self.total = 0
        return audio

    def process(self, audio):
        values = self.total + np.arange(len(audio))
        self.total += len(audio)
        return self.gain * values


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.mark.parametrize("form", ["array", "list", "blocks", "generator", "file"])
def test_every_kind_of_source_gives_the_same_stream(form, tmp_path):
    stereo = np.stack([RAMP, -RAMP / 2]) / SR
    soundfile.write(tmp_path / "a.wav", stereo.T, SR, subtype="FLOAT")
    blocks = np.array_split(stereo, 7, axis=-1)
    sound = {
        "array": stereo,
        "list": stereo.tolist(),
        "blocks": blocks,
        "generator": iter(blocks),
        "file": tmp_path / "a.wav",
    }
    sink = pn.Sink()
    pn.Graph(pn.Source(sound[form], SR) >> sink).run(block_size=300)
    np.testing.assert_array_equal(sink.result["audio"], stereo)
    assert sink.result.specs["audio"].axes == (pn.Axis("channel", [0, 1]),)


def test_a_source_picks_or_mixes_channels():
    stereo, sink = np.stack([RAMP, 3 * RAMP]), pn.Sink()
    pn.Graph(pn.Source(stereo, SR, channel=1) >> sink["right"], pn.Source(stereo, SR, mono=True) >> sink["mix"]).run()
    np.testing.assert_array_equal([sink.result["right"], sink.result["mix"]], [3 * RAMP, 2 * RAMP])
    with pytest.raises(pn.ParameterError, match="use 0 to 1"):
        pn.Graph(pn.Source(stereo, SR, channel=2) >> pn.Sink())


def test_a_microphone_is_open_only_while_the_graph_runs(monkeypatch):
    opened = []

    class InputStream:
        def __init__(self, callback, **options):
            self.callback, self.options, self.closed = callback, options, False
            opened.append(self)

        def start(self):
            buffer = np.empty((100, 1), np.float32)  # PortAudio reuses its buffer
            for block in RAMP.reshape(-1, 100, 1):
                buffer[:] = block
                self.callback(buffer, 100, None, types.SimpleNamespace(input_overflow=False))

        def close(self):
            self.closed = True

    fake = types.SimpleNamespace(
        InputStream=InputStream, PortAudioError=OSError, query_devices=lambda *_: {"default_samplerate": SR}
    )
    monkeypatch.setitem(sys.modules, "sounddevice", fake)
    sink = pn.Sink()
    graph = pn.Graph(pn.Source(pn.Microphone(device=3)) >> sink)
    assert not opened
    graph.start()
    wait_until(lambda: graph.time == 1)
    graph.stop()
    np.testing.assert_array_equal(sink.result["audio"], RAMP)
    assert [(stream.options["device"], stream.closed) for stream in opened] == [(3, True)]


def test_stop_pauses_start_goes_on_and_reset_forgets():
    sink = pn.Sink()
    graph = pn.Graph(pn.Source(RAMP[:1000], SR, loop=True) >> sink)
    for seconds in (1, 2):
        graph.start(block_size=64)
        with pytest.raises(pn.ParameterError, match="already running"):
            graph.run()
        wait_until(lambda: graph.time > seconds)  # noqa: B023
        graph.stop()
    audio = sink.result["audio"]
    np.testing.assert_array_equal(audio, np.arange(len(audio)) % 1000)
    assert not graph.running and not graph.finished
    graph.reset()
    assert graph.time == 0
    with pytest.raises(pn.ParameterError, match="no result yet"):
        sink.result  # noqa: B018


def test_stopping_with_flush_hands_out_what_was_held_back():
    sink = pn.Sink()
    graph = pn.Graph(pn.Source(RAMP, SR, loop=True) >> pn.Resample(4000) >> sink)
    graph.start(block_size=100)
    wait_until(lambda: graph.time > 0.1)
    graph.stop(flush=True)
    assert graph.finished
    assert len(sink.result.times) == round(graph.time * 4000)


def test_a_finished_graph_runs_again_but_a_spent_generator_costs_no_result():
    sink = pn.Sink()
    graph = pn.Graph(pn.Source(RAMP, SR) >> Count() >> sink)
    graph.run()
    graph.run()
    np.testing.assert_array_equal(sink.result["audio"], RAMP)
    graph = pn.Graph(pn.Source(iter([RAMP]), SR) >> sink)
    graph.run()
    with pytest.raises(pn.ParameterError, match="runs only once"):
        graph.run()
    np.testing.assert_array_equal(sink.result["audio"], RAMP)


def test_real_time_pacing_never_runs_ahead_of_the_clock():
    began, lead = time.monotonic(), []
    sink = pn.Sink(callback=lambda block: lead.append(block.times[0] - (time.monotonic() - began)))
    pn.Graph(pn.Source(RAMP[:2400], SR, realtime=True) >> sink).run()
    assert len(lead) == 15
    assert max(lead) <= 0.001


def test_an_error_in_the_background_reaches_the_caller_and_keeps_the_results():
    @pn.node
    def Fragile(audio):
        if audio.max() >= 4000:
            raise ZeroDivisionError("too loud")
        return audio

    sink = pn.Sink()
    graph = pn.Graph(pn.Source(RAMP, SR) >> Fragile() >> sink)
    graph.start(block_size=1000)
    wait_until(lambda: graph.error is not None)
    with pytest.raises(ZeroDivisionError, match="too loud") as caught:
        graph.stop()
    assert "Fragile" in caught.value.__notes__[0]
    np.testing.assert_array_equal(sink.result["audio"], RAMP[:4000])


def test_parameters_change_from_another_thread_without_losing_a_block():
    tone = pn.signals.harmonic_complex(200, sr=SR)
    source, count, resample, bank = (
        pn.Source(tone, SR, loop=True),
        Count(),
        pn.Resample(5000),
        pn.PMHLLBank(start=[200]),
    )
    blocks, counted = [], pn.Sink()
    graph = pn.Graph(source >> resample >> bank >> pn.Sink(callback=blocks.append), source >> count >> counted)
    graph.start(block_size=64)
    changes = [(bank, "step", 0.3), (resample, "passband", 0.6), (count, "gain", -1.0), (bank, "fmin", 60)]
    changes += [(bank, "step", 0.5), (resample, "passband", 0.8), (count, "gain", 1.0), (bank, "fmin", 120)]
    for node, name, value in changes * 5:
        setattr(node, name, value)
        seen = len(blocks)
        wait_until(lambda: len(blocks) > seen + 2)  # noqa: B023
    graph.stop(flush=True)
    result = pn.Block.concatenate(blocks)
    assert all(a.starts["f0"] + len(a.times) == b.starts["f0"] for a, b in itertools.pairwise(blocks))
    assert len(result.times) == np.ceil(graph.time * 5000 - 1e-6)
    assert np.abs(result["f0"][0, 300:-100] - 200).max() < 10
    np.testing.assert_array_equal(np.abs(counted.result["audio"]), np.arange(round(graph.time * SR)))
    assert counted.result["audio"].min() < 0


def test_a_restarted_node_goes_on_as_if_it_always_had_the_new_value():
    noise, node = np.random.default_rng(0).standard_normal(3 * SR), pn.Resample(3000)
    stream = node.stream(sr=SR)
    before = pn.Block.concatenate(map(stream.push, np.array_split(noise[:17001], 50)))
    node.passband = 0.3
    after = stream.push(noise[17001:])
    assert after.starts["audio"] == len(before.times)
    expected = pn.Resample(3000, passband=0.3).stream(sr=SR).push(noise)["audio"]
    np.testing.assert_array_equal(after["audio"], expected[len(before.times) :])


def test_a_new_rate_or_axis_restarts_what_follows_and_begins_a_segment():
    resample, bank, comb, sink = pn.Resample(5000), pn.PMHLLBank(start=[200], hop_length=25), pn.CombPair(), pn.Sink()

    def sound():
        for index, block in enumerate(np.split(pn.signals.harmonic_complex(200, sr=SR, duration=3), 30)):
            if index == 10:
                resample.rate = 4000
            if index == 20:
                bank.start = [100, 200]
            yield block

    pn.Graph(pn.Source(sound(), SR) >> resample >> bank >> comb, resample >> comb["hnr"] >> sink).run()
    assert [(s.specs["hnr"].rate, s.specs["hnr"].shape) for s in sink.segments] == [
        (5000, (1,)),
        (4000, (1,)),
        (4000, (2,)),
    ]
    times = np.concatenate([segment.times for segment in sink.segments])
    assert 0 < np.diff(times).min() <= np.diff(times).max() < 2 / 4000
    assert times[-1] == pytest.approx(3 - 1 / 4000)
    assert all(np.median(segment["hnr"][-1]) > 15 for segment in sink.segments)


def test_a_value_that_a_later_node_refuses_leaves_the_stream_running():
    resample = pn.Resample(5000)
    stream = (resample >> pn.PMHLLBank(fmin=100, fmax=2000)).stream(sr=SR)
    with pytest.raises(pn.ParameterError, match="PMHLLBank: fmax=2000 is above"):
        resample.rate = 1000
    assert resample.rate == 5000
    assert stream.push(RAMP).specs["f0"].rate == 5000


def test_streams_of_one_node_are_independent():
    node = Count()
    first, second = node.stream(sr=SR), node.stream(sr=SR)
    first.push(RAMP)
    assert second.push(RAMP[:2])["audio"].tolist() == [0, 1]
    first.flush()
    with pytest.raises(pn.ParameterError, match="reset"):
        first.push(RAMP)
    first.reset()
    assert first.push(RAMP[:2]).times.tolist() == [0, 1 / SR]
    with pytest.raises(pn.ParameterError, match="earlier blocks had"):
        first.push(np.zeros((2, 100)))


def test_a_sink_of_the_last_seconds_keeps_memory_bounded():
    sink = pn.Sink(last=0.5)
    chain = pn.Resample(4000) >> sink
    pn.Graph(pn.Source(RAMP, SR) >> chain).run()
    graph = pn.Graph(pn.Source(itertools.repeat(RAMP, 600), SR) >> chain)
    tracemalloc.start()
    graph.run(progress=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6  # the stream has 19 MB
    np.testing.assert_allclose(sink.result.times, 599.5 + np.arange(2000) / 4000)


def test_progress_is_reported_and_a_bar_shows_only_for_long_work(capsys, monkeypatch):
    graph, calls = pn.Graph(pn.Source(RAMP, SR) >> pn.Sink()), []
    graph.run(block_size=4000, progress=lambda *call: calls.append(call))
    assert calls[:2] == [(0.5, 1), (1, 1)]
    for patience, terminal, shown in ((1e9, True, False), (0, True, True), (0, False, False)):
        monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)  # noqa: B023
        monkeypatch.setattr(progress, "_PATIENCE_SECONDS", patience)
        graph.run()
        assert ("Sound" in capsys.readouterr().err) == shown


def test_kernels_release_the_gil():
    from numba.core.dispatcher import Dispatcher

    pn.node_types()
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("pitchnodes.")]
    kernels = [item for module in modules for item in vars(module).values() if isinstance(item, Dispatcher)]
    assert len(kernels) > 10
    assert all(kernel.targetoptions.get("nogil") for kernel in kernels)


def test_a_callback_can_stop_its_own_graph():
    threads = []
    sink = pn.Sink(callback=lambda _: (threads.append(threading.current_thread()), graph.stop()))
    graph = pn.Graph(pn.Source(RAMP, SR, loop=True) >> sink)
    graph.start()
    assert graph.wait(timeout=120)
    assert len(threads) == 1 and threads[0] is not threading.current_thread()


def test_a_restarted_node_hears_the_last_half_second_again():
    class Oldest(pn.Node):
        """The first sample that this copy heard."""

        shape = pn.Parameter(0)

        def prepare(self, audio):
            self.first, self.prepared_for = None, self.shape
            return audio

        def process(self, audio):
            self.first = audio[0] if self.first is None else self.first
            return np.full_like(audio, self.first)

    node = Oldest()
    stream = node.stream(sr=SR)
    for block in np.split(np.arange(3.0 * SR), 300):
        stream.push(block)
    node.shape = 1
    assert 2.4 <= stream.push(np.zeros(10))["audio"][0] / SR <= 2.5


@pytest.mark.parametrize("block_size", [7, 160, 3000])
def test_a_sink_of_the_last_seconds_holds_all_of_them_for_every_port(block_size):
    source, sink = pn.Source(RAMP, SR), pn.Sink(last=0.25)
    pn.Graph(source >> sink, source >> pn.Resample(1000) >> sink["slow"]).run(block_size=block_size)
    np.testing.assert_array_equal(sink.result["audio"], RAMP[-2000:])
    np.testing.assert_allclose(sink.result.times_of("slow"), np.arange(750, 1000) / 1000)
