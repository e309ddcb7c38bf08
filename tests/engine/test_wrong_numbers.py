"""Mistakes that would give wrong numbers or wrong times must not pass in silence, and right nodes must not fail."""

import traceback

import numpy as np
import pytest

import pitchnodes as pn

SR = 8000
SOUND = np.random.default_rng(0).standard_normal(20 * SR).astype(np.float32)


def run(node, sound=SOUND, block_size=4000):
    sink = pn.Sink()
    pn.Graph(pn.Source(sound, SR) >> node >> sink).run(block_size=block_size)
    return sink.result


def node_of(process, hop=None, **members):
    def prepare(self, audio):
        self.held = audio.empty()
        return audio.derive(hop=hop) if hop else audio

    return type("Mine", (pn.Node,), {"prepare": prepare, "process": process, **members})()


def keep(self, audio):
    self.held = np.r_[self.held, audio]


def test_a_function_must_give_a_value_for_each_sample():
    with pytest.raises(pn.ParameterError, match=r"Loudness: it returned shape \(8,\).*hop_length"):

        @pn.node
        def Loudness(audio):
            return np.abs(audio[..., ::512])

        run(Loudness())


@pytest.mark.parametrize("block_size", [160, 4000, 16384])
@pytest.mark.parametrize(
    ("node", "message"),
    [
        (node_of(lambda self, audio: np.zeros(2 + len(audio) // 80), hop=80), "further ahead"),
        (node_of(lambda self, audio: np.repeat(audio, 2)), "further ahead"),
        (node_of(lambda self, audio: audio[::2]), "further behind"),
        (node_of(lambda self, audio: audio[::80], hop=40), "further behind"),
    ],
)
def test_values_that_drift_from_their_time_end_the_run(node, message, block_size):
    with (
        pytest.warns(pn.GraphWarning),
        pytest.raises(pn.ParameterError, match=f"Mine: 'audio' has .*{message}.*derive"),
    ):
        run(node, block_size=block_size)


@pytest.mark.parametrize(
    "node",
    [
        node_of(lambda self, audio: audio[::2]),
        node_of(lambda self, audio: np.repeat(audio, 2)),
        node_of(lambda self, audio: audio[:-200:100], hop=100),
    ],
)
def test_a_clip_too_short_for_certainty_gets_a_warning(node):
    with pytest.warns(pn.GraphWarning, match="Mine: 'audio' has"):
        run(node, SOUND[:1000])


def test_a_node_that_waits_for_the_whole_input_works_and_may_say_so():
    with pytest.warns(pn.GraphWarning, match="set self.lookahead"):
        np.testing.assert_array_equal(run(node_of(keep, flush=lambda self: self.held))["audio"], SOUND)
    np.testing.assert_array_equal(run(node_of(keep, flush=lambda self: self.held, lookahead=None))["audio"], SOUND)


@pytest.mark.parametrize("block_size", [100, 4001])
@pytest.mark.parametrize("kept_back", [0, 2 * SR])
def test_a_node_that_works_in_long_chunks_only_gets_a_warning(block_size, kept_back):
    def process(self, audio):
        keep(self, audio)
        ready = max(0, len(self.held) - kept_back) // (2 * SR) * 2 * SR
        chunk, self.held = self.held[:ready], self.held[ready:]
        return chunk

    with pytest.warns(pn.GraphWarning):
        result = run(node_of(process, flush=lambda self: self.held), block_size=block_size)
    np.testing.assert_array_equal(result["audio"], SOUND)


def test_a_delay_line_and_an_echo_keep_working():
    def delay(self, audio):
        lead, self.begun = np.zeros(0 if hasattr(self, "begun") else 500), True
        return np.r_[lead, audio]

    with pytest.warns(pn.GraphWarning):
        np.testing.assert_array_equal(run(node_of(delay))["audio"][500:], SOUND)
    assert len(run(node_of(lambda self, audio: audio, flush=lambda self: np.ones(SR))).times) == 21 * SR


def test_a_node_whose_output_nobody_reads_may_give_nothing():
    seen = []
    pn.Graph(pn.Source(SOUND, SR) >> node_of(lambda self, audio: seen.append(len(audio)))).run()
    assert sum(seen) == len(SOUND)
    pn.Graph(pn.Source(SOUND, SR) >> pn.node(lambda audio: seen.append(len(audio)))()).run()
    assert sum(seen) >= 2 * len(SOUND)


@pn.node(output="f0", kind="pitch")
def Pitch(audio):
    return 200 + audio


@pn.node
def Halve(audio):
    return audio / 2


def test_a_guess_between_kinds_warns_once_and_a_pick_does_not():
    with pytest.warns(pn.GraphWarning, match="'f0' carries a pitch curve, but goes into 'audio'") as caught:
        run(Pitch() >> pn.HighPass())
    assert len(caught) == 1
    with pytest.warns(pn.GraphWarning, match="carries a pitch curve"):
        run(Pitch()["f0"] >> Halve() >> pn.HighPass())
    with pytest.warns(pn.GraphWarning, match="carries sound, but goes into 'f0'"):
        run(pn.node(lambda f0: f0)())
    for chain in (Pitch()["f0"] >> Halve() >> Halve(), Pitch() >> Halve()["audio"], Pitch() >> pn.Resample(100)):
        assert len(run(chain, SOUND[:800]).times)


@pytest.mark.parametrize(("first", "second"), [(44100, 16000), (16000, 44100), (8000, 8001)])
def test_sound_that_joins_at_another_rate_is_resampled(first, second):
    node, sink = pn.node(lambda audio, other: other)(), pn.Sink()
    tone = pn.Source(np.sin(2 * np.pi * 1000 * np.arange(second) / second), second)
    graph = pn.Graph(pn.Source(np.zeros(first), first) >> node >> sink, tone >> node["other"])
    graph.run(block_size=777)
    expected = np.sin(2 * np.pi * 1000 * sink.result.times)
    np.testing.assert_allclose(sink.result["audio"][500:-500], expected[500:-500], atol=1e-4)
    assert 0 < graph.lookahead(sink) < 0.01


def test_a_pitch_curve_that_has_ended_steers_nothing():
    node, sink = pn.node(lambda audio, f0: f0)(), pn.Sink()
    pn.Graph(pn.Source(np.zeros(100), 100) >> node >> sink, pn.Source(np.zeros(5), 10) >> Pitch() >> node).run()
    np.testing.assert_array_equal(sink.result["audio"], [200] * 60 + [np.nan] * 40)


@pytest.mark.parametrize("error_type", [ZeroDivisionError, pn.ParameterError])
@pytest.mark.parametrize("method", ["prepare", "process", "flush", "update"])
def test_an_error_in_a_node_names_it_and_the_time_and_keeps_the_users_traceback(method, error_type):
    def users_own_line(self, *_):
        raise error_type("mine")

    members = {"gain": pn.Parameter(1.0), "process": lambda self, audio: audio, method: users_own_line}
    node = type("Broken", (pn.Node,), members)(name="culprit")
    with pytest.raises(error_type) as caught:
        stream = node.stream(sr=SR)
        stream.push(SOUND[:SR])
        node.gain = 2
        stream.flush()
    shown = "".join(traceback.format_exception(caught.value))
    assert "in users_own_line" in shown
    assert "culprit:" in shown or "in node culprit" in shown
    assert method == "prepare" or "1.000 s" in shown


def test_a_stream_that_failed_does_not_go_on_with_wrong_times():
    stream = node_of(lambda self, audio: audio[: 1 // int(audio[0]) + len(audio)]).stream(sr=SR)
    with pytest.raises(ZeroDivisionError):
        stream.push(np.zeros(10))
    with pytest.raises(pn.ParameterError, match="ended by an error; call reset"):
        stream.push(np.ones(10))
    stream.reset()
    assert stream.push(np.ones(10)).times[0] == 0


def resampled(values, kind, rate, pieces=5):
    values = np.asarray(values)
    chain = pn.node(kind=kind)(lambda audio: values[audio.astype(int)])() >> pn.Resample(rate)
    stream = chain.stream(sr=100)
    blocks = map(stream.push, np.array_split(np.arange(float(len(values))), pieces))
    return pn.Block.concatenate([*blocks, stream.flush()])["audio"]


def test_a_pitch_glides_but_keeps_its_gaps_and_leaps():
    nan, glide = np.nan, np.sqrt(200 * 210)
    expected = [nan, nan, 200, glide, 210, 210, 420, 420, nan, nan, 100, 100]
    np.testing.assert_allclose(resampled([nan, 200, 210, 420, nan, 100], "pitch", 200), expected)
    np.testing.assert_array_equal(resampled([nan, 200, 210, 420, nan, 100], "pitch", 50), [nan, 210, nan])


def test_flags_stay_flags_and_probabilities_in_range():
    flags = resampled([False, True, True, False, False], "probability", 300)
    assert flags.dtype == bool and flags.astype(int).tolist() == [0, 0, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0]
    assert resampled([0.0, 1, 1, 0, 0], "probability", 200).tolist() == [0, 0.5, 1, 1, 1, 0.5, 0, 0, 0, 0]


def test_a_phase_takes_the_short_way_round():
    phase = resampled(np.angle(np.exp(2j * np.arange(50))), "phase", 400)
    np.testing.assert_allclose(np.exp(1j * phase[:-4]), np.exp(0.5j * np.arange(196)), atol=1e-9)


@pytest.mark.parametrize("rate", [7, 30, 100.5, 441])
@pytest.mark.parametrize("pieces", [1, 300])
def test_each_event_moves_to_the_nearest_instant_once(rate, pieces):
    events = np.zeros(300)
    events[[0, 41, 99, 203, 280]] = [1, -2, 3, 4, 5]
    moved = resampled(events, "events", rate, pieces)
    assert moved[moved != 0].tolist() == [1, -2, 3, 4, 5]
    assert np.abs(np.flatnonzero(moved) / rate - np.flatnonzero(events) / 100).max() <= 0.5 / rate + 1e-9


def test_a_gap_in_a_measurement_does_not_spread_and_its_ends_do_not_ring():
    level = np.full(1000, -60.0)
    level[500:520] = np.nan
    np.testing.assert_allclose(resampled(level, "value", 50), level[::2], atol=1e-3)


@pytest.mark.parametrize("kind", ["pitch", "events", "phase", "probability", "value"])
@pytest.mark.parametrize("rate", [300, 20000])
def test_resampling_keeps_the_rules_for_every_kind(kind, rate):
    gappy = pn.node(kind=kind)(lambda audio: np.where(audio > -0.2, 1 + audio, 0 if kind == "events" else np.nan))
    pn.testing.check_node(pn.Resample(rate), inputs={"audio": gappy()}, tolerance=0, duration=0.2)


@pytest.mark.parametrize(("port", "rate"), [("f0", 1000), ("guide", 500), ("gain", 100)])
def test_a_curve_from_an_array_is_held_though_a_source_calls_it_sound(port, rate):
    node, sink = node_of(lambda self, audio, curve: curve, inputs=("audio", port)), pn.Sink()
    type(node).prepare = pn.Node.prepare
    curve = np.repeat([0.0, 220, 0, 330], rate // 4)
    pn.Graph(pn.Source(np.zeros(SR), SR) >> node >> sink, pn.Source(curve, rate) >> node[port]).run()
    np.testing.assert_array_equal(sink.result["audio"], np.repeat(curve, SR // rate))


@pytest.mark.parametrize(
    ("unit", "function", "kept"),
    [
        ("Hz", lambda x: 2 * x, True),
        ("Hz", lambda x: np.where(x > 300, np.nan, x), True),
        ("Hz", lambda x: 440 * 2 ** (np.round(12 * np.log2(x / 440)) / 12), True),
        ("Hz", lambda x: 12 * np.log2(x / 440), False),
        ("Hz", lambda x: 1 / x, False),
        ("Hz", lambda x: x > 300, False),
        ("dB", lambda x: np.maximum(x, -25), True),
        ("dB", lambda x: 10 ** (x / 20), False),
    ],
)
def test_a_function_keeps_its_inputs_unit_only_if_it_keeps_the_scale(unit, function, kept):
    chain = pn.node(unit=unit, kind="value")(lambda audio: audio)()["audio"] >> pn.node(function)()
    assert chain.stream(sr=SR).specs["audio"].unit == (unit if kept else "")


@pytest.mark.parametrize("function", [lambda audio: audio / abs(audio).max(), lambda audio: np.diff(audio, prepend=0)])
def test_a_function_whose_values_depend_on_the_blocks_warns(function):
    with pytest.warns(pn.GraphWarning, match="where a block begins"):
        pn.node(function)().stream(sr=SR)


def test_a_function_that_adds_noise_does_not():
    assert len(run(pn.node(lambda audio: audio + np.random.standard_normal(audio.shape))()).times) == len(SOUND)


def test_frames_reduced_over_the_channels_are_refused():
    with pytest.raises(pn.ParameterError, match="use axis=-2"):
        run(pn.node(frame_length=64)(lambda frames: frames.max(axis=0))(), np.ones((2, 500)))


def test_wiring_that_loses_something_speaks_up():
    voice, noise, mix = pn.Source(SOUND, SR), pn.Source(SOUND, SR, loop=True), pn.Mix()
    two = node_of(lambda self, audio: {"a": audio, "b": audio}, outputs=("a", "b"))
    with pytest.warns(pn.GraphWarning, match="loops for ever"):
        pn.Graph(noise >> pn.Gain() >> mix >> pn.Sink(), voice >> mix)
    with pytest.warns(pn.GraphWarning, match="nothing reads it"):
        pn.Graph(voice >> pn.Mix() >> pn.Sink(), noise >> pn.Mix())
    with pytest.warns(pn.GraphWarning, match="'b' was picked"):
        pn.Graph(voice >> two["a", "b"] >> pn.Median() >> pn.Sink())
    with pytest.raises(pn.ParameterError, match="both write to"):
        pn.Graph(voice >> pn.Sink(path="a.csv"), noise >> pn.Sink(path="./a.csv"))
