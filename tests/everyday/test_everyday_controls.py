from unittest import mock

import numpy as np
import pytest
from everyday import Receiver, sine

import pitchnodes as pn

pw = pytest.importorskip("pitchnodes_widgets")
controls = pytest.importorskip("pitchnodes_widgets.live.controls")


def within(widget):
    found = [widget] if isinstance(widget, controls.Controls) else []
    return found + [item for child in getattr(widget, "children", ()) for item in within(child)]


def test_explore_has_a_control_for_each_parameter_of_each_node(tmp_path, monkeypatch):
    device = mock.Mock(**{"return_value.gaps": 0, "return_value.dropouts": 0})
    monkeypatch.setattr("pitchnodes.nodes.sound_out.Playback", device)
    source, gate, mix, sink = pn.Source(sine(220, 0.5), 16000), pn.Gate(), pn.Mix(), pn.Sink()
    curve, mel = pn.Smooth(), pn.Feature("melspectrogram", n_mels=20)
    with Receiver() as receiver:
        graph = pn.Graph(
            source >> pn.Filter(fmin=60) >> pn.PitchTracker()["f0"] >> gate >> pn.Median() >> curve,
            source >> pn.Level() >> gate["level"],
            source >> mel >> pn.Select(between=(0, 1000)) >> pn.Sum() >> sink,
            source >> pn.Gain() >> mix >> pn.AudioWriter(tmp_path / "out.wav"),
            curve >> pn.Sonify() >> mix >> pn.Speaker(),
            curve >> pn.HzToCents() >> sink,
            curve >> pn.HzToMidi() >> pn.OSCSender(receiver.port),
        )
        view = pw.explore(graph)
        try:
            shown = {
                group.owner: [control.children[0].description.split(" (")[0] for control in group.children]
                for group in within(view)
            }
            assert np.nanmedian(view.result()["cents"]) == pytest.approx(-1200, abs=2)
        finally:
            view.close()
    for node in set(graph.nodes) - {source, sink}:
        assert shown.get(node, []) == list(node.parameters), node
    assert "n_mfcc" not in shown[mel]
    assert device.return_value.write.called
