import inspect
import pickle
import re

import librosa
import numpy as np
import pytest

import pitchnodes as pn


class Two(pn.Node):
    """Gives its input and, on request, the negative."""

    outputs = ("a", "b")
    optional_outputs = ("negative",)
    gain = pn.Parameter(1.0, min=0, max=10, unit="x", help="Factor.")
    mode = pn.Parameter("plain", choices=("plain", "fancy"))
    taps = pn.Parameter(3, min=1)

    def process(self, audio):
        ports = {"a": audio * self.gain, "b": audio * 2}
        return ports | ({"negative": -audio} if "negative" in self.wanted else {})


@pn.node
def Subtract(a, b, offset=0.0):
    return a - b + offset


def source():
    return pn.Source(np.ones(10), sr=100)


def test_connecting_changes_neither_side():
    first, second = Two(), pn.Resample(50)
    before = dict(vars(first)), dict(vars(second))
    chain = first >> second
    longer = chain >> pn.Sink()
    assert (vars(first), vars(second)) == before
    assert (len(chain.nodes), len(longer.nodes)) == (2, 3)


def test_ports_join_by_name_by_choice_and_fan_out():
    src, two, swapped = source(), Two(), Subtract()
    by_name, crossed, usual, picked = (pn.Sink() for _ in range(4))
    pn.Graph(
        src >> two >> Subtract() >> by_name,
        two["a"] >> swapped["b"],
        two["b"] >> swapped["a"] >> crossed,
        two >> usual,
        two["negative", "a"] >> picked,
        src >> picked["dry"],
    ).run()
    assert by_name.result["audio"].tolist() == [-1] * 10
    assert crossed.result["audio"].tolist() == [1] * 10
    assert list(usual.result) == ["a", "b"]
    assert {port: values[0] for port, values in picked.result.items()} == {"negative": -1, "a": 1, "dry": 1}


def test_only_what_is_read_is_wanted():
    seen = []

    class Spy(Two):
        def process(self, audio):
            seen.append(self.wanted)
            return super().process(audio)

    pn.Graph(source() >> Spy()["b"] >> pn.Sink()).run()
    assert seen == [{"b"}]


def cycle():
    first, second = Subtract(name="one"), Subtract(name="two")
    return pn.Graph(source() >> first >> second, second["audio"] >> first["b"])


def fed_twice():
    two = Two()
    return pn.Graph(source() >> two, source() >> two)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Two()["c"], "Two: there is no port 'c'; it has"),
        (lambda: source() >> Two, r"connect an instance, Two\(\)"),
        (lambda: Two() >> np.ones(3), "only nodes can be connected"),
        (lambda: pn.Sink() >> Two(), "Sink: it has no output"),
        (lambda: Two() >> source(), "Source: it has no input"),
        (lambda: pn.Graph(Two() >> pn.Sink()), "needs a Source"),
        (lambda: pn.Graph(source() >> Subtract() >> pn.Sink()), "Subtract: nothing feeds its input 'b'"),
        (lambda: pn.Graph(source(), pn.Sink()), "Sink: nothing is connected"),
        (lambda: pn.Graph(source() >> pn.CombPair()), "CombPair: f0=200 is above the Nyquist frequency; use f0=50"),
        (lambda: (source() >> Two()).stream(sr=100), "leave out the Source"),
        (lambda: Two().stream(sr=0), "sr must be a positive number"),
        (cycle, "(one >> two >> one|two >> one >> two) is a cycle"),
        (fed_twice, "Two: input 'audio' is fed by both"),
        (lambda: Two(gain=11), r"Two: gain must be a number from 0 to 10 \(x\), such as 1.0, not 11"),
        (lambda: Two(gain=float("nan")), "gain must be a number"),
        (lambda: Two(gain="1"), "gain must be a number"),
        (lambda: Two(taps=2.5), "taps must be a whole number"),
        (lambda: Two(taps=10**400), "taps must be a whole number"),
        (lambda: Two(mode="loud", name="mine"), "mine: mode must be one of 'plain', 'fancy'"),
        (lambda: Two(gian=1), "did you mean 'gain'"),
        (lambda: Two(1), "by name"),
        (lambda: pn.Filterbank(), "design is required"),
        (lambda: type("Bad", (pn.Node,), {"stream": pn.Parameter(1)}), "rename the parameter"),
    ],
)
def test_mistakes_fail_early_and_say_why(mistake, message):
    with pytest.raises(pn.ParameterError, match=message) as caught:
        mistake()
    assert isinstance(caught.value, ValueError)
    assert isinstance(caught.value, librosa.ParameterError)


def test_a_declaration_gives_the_repr_the_signature_and_plain_values():
    node = Two(gain=np.float32(2), taps=4.0, name="mine")
    assert repr(node) == "Two(gain=2.0, taps=4, name='mine')"
    assert eval(repr(node)).settings == {"gain": 2.0, "mode": "plain", "taps": 4}
    assert list(inspect.signature(Two).parameters) == ["gain", "mode", "taps"]
    assert Subtract.parameters["offset"].default == 0


def test_a_refused_change_changes_nothing():
    node = Two()
    with pytest.raises(pn.ParameterError):
        node.set(gain=3, taps=0)
    assert node.gain == 1


def test_a_design_changes_only_through_its_node():
    bank = pn.Filterbank(pn.Wavelets())
    with pytest.raises(pn.ParameterError, match="replace"):
        bank.design.stretch = 2
    bank.set(**{"design.stretch": 2})
    assert bank.design.stretch == 2


def test_a_graph_pickles_with_its_sharing_even_after_a_run():
    src, two, sink = source(), Two(gain=3), pn.Sink()
    graph = pn.Graph(src >> two >> Subtract() >> sink, two["b"] >> sink)
    graph.run()
    twin = pickle.loads(pickle.dumps(graph))
    twin.run()
    assert twin["Sink"].result == sink.result


def test_names_stay_text_in_html():
    name, sink = "<img src=x onerror=alert(1)>", pn.Sink()
    graph = pn.Graph(source() >> Two(name=name)["a"] >> sink[name])
    graph.run()
    for page in (graph._repr_html_(), sink.result._repr_html_()):
        assert "<img" not in page
        assert "&lt;img" in page


def test_no_two_labels_of_a_diagram_lie_on_each_other():
    source, sink = pn.Source("example"), pn.Sink()
    graph = pn.Graph(*(source >> pn.Gain() >> sink[name] for name in "abc"))
    places = re.findall(r'<text x="(\d+)" y="(\d+)" font-size', graph.diagram())
    assert len(places) == len(set(places)) == 6
