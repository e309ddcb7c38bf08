"""Streams that are wired to parameters."""

import json
import math
import pickle

import numpy as np
import pytest
import scipy.signal

import pitchnodes as pn

SR = 8000
NOISE = np.random.default_rng(0).uniform(-1, 1, SR).astype(np.float32)
ONES = np.ones(SR, np.float32)
STEPS = np.array([1, 2, 2, 0.5, 3, 4, 1, 1, 2, 5])  # ten a second


def wired(node, parameter, values, rate=10, sound=ONES, **options):
    graph = pn.Graph(pn.Source(sound, SR) >> node >> pn.Sink(), pn.Source(values, rate) >> node[parameter])
    [result] = graph(**options).values()
    return result


class Scale(pn.Node):
    factor = pn.Parameter(7.0, min=0, max=10)

    def process(self, audio):
        return float(self.factor) * audio


class Updated(pn.Node):
    factor = pn.Parameter(7.0, min=0, max=10, live=True)

    def prepare(self, audio):
        self.update()

    def update(self):
        self.designed = self.factor

    def process(self, audio):
        return self.designed * audio


class PerSample(pn.Node):
    factor = pn.Parameter(7.0, min=0, max=10, per_sample=True)

    def process(self, audio):
        return self.factor * audio


@pn.node
def Times(audio, factor=pn.Parameter(7.0, min=0, max=10)):
    Times.calls += 1
    return factor * audio


Times.calls = 0


@pn.node
def Branches(audio, factor=pn.Parameter(7.0, min=0, max=10)):
    return math.fabs(factor) * audio if factor > 0 else 0 * audio


@pn.node
def Largest(audio, factor=pn.Parameter(7.0, min=0, max=10)):
    return np.max(factor) * audio


class Forwards(pn.Composite):
    """The node inside is 200 samples behind the input."""

    factor = pn.Parameter(7.0, min=0, max=10)

    def wire(self, audio):
        return audio >> pn.Median(length=401) >> Times(factor=self.factor)


class Derives(pn.Composite):
    factor = pn.Parameter(7.0, min=0, max=10)
    stages = pn.Parameter(1, min=1, max=3)

    def wire(self, audio):
        for _ in range(self.stages):
            audio = audio >> Forwards(factor=math.sqrt(self.factor)) >> Scale(factor=math.sqrt(self.factor))
        return audio


SCALES = [Scale, Updated, PerSample, Times, Branches, Largest, Forwards, Derives]


@pytest.mark.parametrize("cls", SCALES)
@pytest.mark.parametrize("block_size", [97, None])
def test_a_value_acts_at_its_own_instant(cls, block_size):
    np.testing.assert_allclose(wired(cls(), "factor", STEPS, block_size=block_size), STEPS.repeat(800), rtol=1e-6)


@pytest.mark.parametrize("cls", SCALES)
def test_nan_holds_and_the_last_value_stays(cls):
    result = wired(cls(), "factor", [np.nan, 2, np.nan, np.nan, 3], block_size=300)
    np.testing.assert_allclose(result[::800], [7, 2, 2, 2, 3, 3, 3, 3, 3, 3], rtol=1e-6)


@pytest.mark.parametrize("cls", [Scale, Times, Forwards])
def test_values_out_of_range_are_clipped_with_one_warning(cls):
    with pytest.warns(pn.GraphWarning, match=r"\['factor'\]: it must be a number from 0 to 10") as caught:
        result = wired(cls(), "factor", [1, 11, -3, np.inf, 5], block_size=2, sound=ONES[:4000])
    assert len(caught) == 1
    assert result[:4000:800].tolist() == [1, 10, 0, 10, 5]


def test_whole_numbers_are_rounded_and_are_no_pcm():
    @pn.node
    def Power(audio, exponent=1):
        return math.prod([audio] * exponent)

    assert wired(Power(), "exponent", [1.2, 2.7], 2, 2 * ONES)[::4000].tolist() == [2, 8]
    assert wired(Times(), "factor", [1, 3], 2)[::4000].tolist() == [1, 3]


def test_a_control_at_the_audio_rate_is_followed_exactly_in_one_call():
    Times.calls = 0
    np.testing.assert_allclose(wired(Times(), "factor", 5 + NOISE, SR), 5 + NOISE)
    assert Times.calls < 100
    np.testing.assert_allclose(wired(pn.Gain(), "db", 20 * NOISE, SR), 10.0**NOISE, rtol=1e-5)


def test_gain_glides_to_each_value_of_a_slow_control():
    db = 20 * np.log10(wired(pn.Gain(db=5), "db", [0, -20], 2))
    np.testing.assert_allclose(db, np.r_[np.zeros(4000), np.linspace(0, -20, 81)[1:], np.full(3920, -20)], atol=1e-4)
    np.testing.assert_array_equal(*(wired(pn.Gain(), "db", NOISE, 441, block_size=size) for size in (7, None)))


@pytest.mark.parametrize("node", [Times(), Forwards(), type("Each", (Scale,), {"per_channel": True})()])
def test_each_channel_may_have_its_own_control(node):
    both = np.stack([STEPS, STEPS[::-1]])
    np.testing.assert_allclose(wired(node, "factor", both, sound=np.stack([ONES, ONES])), both.repeat(800, axis=-1))


@pytest.mark.parametrize("convert", [np.asarray, float])
def test_a_frame_gets_the_value_at_its_centre(convert):
    @pn.node(frame_length=1000, hop_length=400)
    def Peak(frames, factor=1.0):
        return convert(factor) * frames.max(axis=-2)

    np.testing.assert_array_equal(wired(Peak(), "factor", STEPS, block_size=333), np.r_[STEPS.repeat(2), 5])


def test_events_go_with_their_part_of_a_block():
    class Marks(pn.Node):
        def prepare(self, audio):
            self.spec, self.done = audio.derive_events(), False
            return self.spec

        def process(self, audio):
            times, self.done = [] if self.done else [0.05, 0.1, 0.45], True
            return self.spec.events(time=times)

    class Counts(pn.Node):
        inputs = ("audio", "marks")
        factor = pn.Parameter(1.0)

        def prepare(self, audio, marks):
            self.total = 0

        def process(self, audio, marks):
            self.total += self.factor * len(marks)
            return self.total * audio

    sound, counts = pn.Source(ONES, SR), Counts()
    graph = pn.Graph(
        sound >> Marks()["audio"] >> counts["marks"], pn.Source(STEPS, 10) >> counts["factor"], sound >> counts
    )
    assert graph()["audio"][-1] == 1 + 2 + 3


def test_a_restart_replays_the_control_too():
    class Offset(Scale):
        offset = pn.Parameter(0.0)

        def prepare(self, audio):
            self.added = self.offset

        def process(self, audio):
            return super().process(audio) + self.added

    sound, control, node = pn.Input(name="sound"), pn.Input(name="control"), Offset()
    stream = pn.Graph(control >> node["factor"], sound >> node).stream(sr={"sound": SR, "control": 1})
    assert stream.wired_values(node) == {"factor": 7}
    stream.push({"sound": ONES, "control": [2]})
    stream.push({"sound": ONES, "control": [np.nan]})
    node.set(offset=1, factor=9)
    assert set(stream.process({"sound": ONES, "control": [np.nan]})) == {3}
    assert stream.wired_values(node) == {"factor": 2}


def test_values_that_do_not_go_together_are_ignored():
    class Ordered(Scale):
        def validate(self):
            if 2 < self.factor < 5:
                raise pn.ParameterError("factor lies between 2 and 5")

    with pytest.warns(pn.GraphWarning, match="ignores wired values while factor lies") as caught:
        assert wired(Ordered(), "factor", STEPS)[::800].tolist() == [1, 2, 2, 0.5, 0.5, 0.5, 1, 1, 2, 5]
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("node", "parameter", "reason"),
    [
        (pn.Median(), "length", "would restart"),
        (pn.Filter(fmax=100), "order", "would restart"),
        (pn.Filter(fmax=100), "design", "must be one of"),
        (pn.Filter(fmax=100), "stop", "True or False"),
        (pn.Filter(fmax=100), "fmin", "is None; give it"),
        (pn.Delay(), "length", "would restart"),
        (pn.PMHLLPitch(), "fmin", "would restart"),
        (Derives(), "stages", "makes other nodes"),
    ],
)
def test_other_parameters_are_refused_with_the_reason(node, parameter, reason):
    with pytest.raises(pn.ParameterError, match=reason) as refusal:
        wired(node, parameter, STEPS)
    assert pn.Graph(pn.Input() >> node).why_not_wired(node, parameter) == str(refusal.value)


def test_a_graph_tells_what_can_be_wired_and_the_newest_value():
    gain, source = pn.Gain(db=3), pn.Source(ONES, SR)
    assert pn.Graph(source >> gain).why_not_wired(gain, "db") is None
    assert "between a source and a sink" in pn.Graph(source >> gain).why_not_wired(source, "channel")
    graph = pn.Graph(source >> gain >> pn.Sink(), pn.Source(STEPS, 10) >> gain["db"])
    assert graph.wired_values(gain) == {"db": 3}
    graph.run()
    assert (graph.wired_values(gain), graph.wired_values(source), gain.db) == ({"db": 5}, {}, 3)


def test_another_sound_takes_the_place_of_the_source_that_is_no_control():
    node = Scale()
    graph = pn.Graph(pn.Source(STEPS, 10) >> node["factor"], pn.Source("example") >> node >> pn.Sink())
    np.testing.assert_allclose(graph(ONES, sr=SR)["audio"], STEPS.repeat(800))


@pytest.mark.parametrize(
    "cls", [pn.CombPair, pn.HairCells, pn.HighPass, pn.NoteSegmenter, pn.PMHLLBank, pn.PMHLLPitch, pn.StrobeIntegrator]
)
def test_wiring_a_constant_to_a_built_in_node_is_like_setting_it(cls):
    node, sound = cls(), pn.Source(pn.signals.example(sr=SR)[0][:SR], SR)
    names = [name for name in node.settings if not pn.Graph(sound >> node).why_not_wired(node, name)]
    values = {name: float(np.float32(0.75 * (node.settings[name] or 1))) for name in names}
    controls = [pn.Source([value], 1) >> node[name] for name, value in values.items()]
    assert names and pn.Graph(*controls, sound >> node)(block_size=3000) == node.replace(**values)(
        sound, block_size=3000
    )


def test_mistakes_in_the_wiring():
    sound, gain = pn.Source(ONES, SR), pn.Gain()
    for chains, message in [
        ([sound >> gain, gain["db"] >> pn.Sink()], "takes a stream and gives none"),
        ([sound >> gain["db"]], "nothing feeds its input"),
        ([sound >> gain, sound >> gain["db"], sound >> pn.Level() >> gain["db"]], "fed by both"),
        ([sound >> gain, sound >> pn.NoteSegmenter()["notes"] >> gain["db"]], "gets events"),
        ([sound >> gain, pn.Source(np.ones((2, 40)), 10) >> gain["db"]], "Sum"),
    ]:
        with pytest.raises(pn.ParameterError, match=message):
            pn.Graph(*chains)


@pytest.mark.parametrize("design", ["butter", "bessel", "cheby1", "cheby2", "ellip"])
@pytest.mark.parametrize("order", [1, 4, 5])
@pytest.mark.parametrize("edges", [{"fmax": 900}, {"fmin": 200}, {"fmin": 200, "fmax": 900}])
@pytest.mark.parametrize("stop", [False, True])
def test_a_wired_filter_that_stands_still_is_the_plain_one(design, order, edges, stop):
    node, [(edge, hz), *_] = pn.Filter(**edges, design=design, order=order, stop=stop), edges.items()
    [expected] = node(NOISE[:600], sr=SR).values()
    np.testing.assert_allclose(wired(node.replace(**{edge: 555}), edge, [hz], sound=NOISE[:600]), expected, atol=1e-5)


@pytest.mark.parametrize(
    "edges", [{"fmax": 9}, {"fmin": 9}, {"fmin": 2, "fmax": 9}, {"fmin": 2, "fmax": 9, "stop": True}]
)
def test_a_wired_filter_of_a_curve_begins_settled_after_each_gap(edges):
    sound, moving, sink = pn.Source("example"), pn.Filter(**edges), pn.Sink()
    cents = sound >> pn.PitchTracker()["f0"] >> pn.HzToCents()
    edge = "fmax" if "fmax" in edges else "fmin"
    chains = cents >> moving >> sink["moving"], cents >> pn.Filter(**edges) >> sink, pn.Source([9], 1) >> moving[edge]
    np.testing.assert_allclose(*pn.Graph(*chains)().values(), atol=0.01)


def test_a_filter_that_leaps_does_not_click():
    tone = np.sin(2 * np.pi * 200 * np.arange(SR) / SR)
    result = wired(pn.Filter(fmax=500), "fmax", 100 * STEPS**2, sound=tone)
    rest = scipy.signal.sosfilt(scipy.signal.butter(8, 1500, "high", fs=SR, output="sos"), result)
    assert abs(rest[400:]).max() < 0.01
    assert abs(result[400:800]).max() < 0.1 and abs(result[-400:]).max() > 0.99
    with pytest.warns(pn.GraphWarning, match="below half") as caught:
        assert abs(wired(pn.Filter(fmax=500), "fmax", 4000 * STEPS, sound=tone, block_size=500)).max() < 1.1
    assert len(caught) == 1


def test_a_wired_graph_saves_as_version_2_and_pickles(tmp_path):
    sound, lowpass, path = pn.Source("example"), pn.Filter(fmax=500), tmp_path / "graph.json"
    graph = pn.Graph(sound >> lowpass >> pn.Sink(), sound >> pn.PitchTracker()["f0"] >> lowpass["fmax"])
    graph.save(path)
    assert json.loads(path.read_text())["version"] == 2
    assert pn.load_graph(path)() == graph(block_size=1234) == pickle.loads(pickle.dumps(graph))()
    assert "f0 → fmax" in graph.diagram()
    pn.Graph(sound >> pn.Delay() >> lowpass >> pn.Sink()).save(path)
    assert json.loads(path.read_text())["version"] == 1
