"""`lookahead` is a node's whole wait, and the names that it replaced keep their meaning."""

import pytest

import pitchnodes as pn

SR = 16000
Y = pn.signals.example(sr=SR)[0][: SR // 2]
WAITS = [pn.PMHLLPitch, pn.WaveletPitch, pn.CorrelogramPitch, pn.ExcitationEvents, pn.VoiceMeasures]
WAITS += [pn.HarmonicLevels, pn.Formants]


@pytest.mark.parametrize("sr", [8000, 44100])
@pytest.mark.parametrize("node", [*WAITS, pn.VoiceSplitter, pn.NoteSegmenter])
def test_it_is_the_whole_wait(node, sr):
    for seconds in (0.3, 0.45):
        assert seconds - 0.035 < node(lookahead=seconds).stream(sr=sr).lookahead <= seconds + 1e-9


@pytest.mark.parametrize("node", WAITS)
def test_too_little_is_refused_with_a_value_that_works(node):
    with pytest.raises(pn.ParameterError, match="use lookahead=") as refusal:
        node(lookahead=0.001).stream(sr=SR)
    node(lookahead=float(str(refusal.value).split("=")[-1].split()[0])).stream(sr=SR)


@pytest.mark.parametrize(
    ("node", "old", "usual"),
    [
        (pn.PMHLLPitch, "delay", 2 / 55),
        (pn.WaveletPitch, "delay", 0.25),
        (pn.CorrelogramPitch, "delay", 0.5),
        (pn.ExcitationEvents, "pitch_lookahead", 0.1),
        (pn.VoiceMeasures, "pitch_lookahead", 0.1),
    ],
)
def test_an_old_name_is_the_decisions_part_of_the_wait(node, old, usual, tmp_path):
    assert node(**{old: usual})(Y, SR) == node()(Y, SR)
    quick, slow = node(**{old: 0.0}), node(**{old: 0.08})
    assert slow.stream(sr=SR).lookahead - quick.stream(sr=SR).lookahead == pytest.approx(0.08, abs=0.003)
    pn.Graph(pn.Input() >> slow >> pn.Sink()).save(tmp_path / "graph.json")
    assert pn.load_graph(tmp_path / "graph.json")(Y, SR) == slow(Y, SR)
    assert getattr(slow, old) == 0.08
