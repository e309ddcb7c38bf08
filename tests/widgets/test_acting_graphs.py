"""Views of graphs with wired parameters and cycles."""

import numpy as np
import pitchnodes_widgets as pw
import pytest

import pitchnodes as pn


def control_of(view, node, name):
    [panel] = [panel for panel in view._changes._panels if panel.owner is node]
    return panel._controls[name, node.parameters[name]]


def rerun(view):
    names = {}
    exec(view.code().rpartition("pw.plot")[0], names)
    return names["graph"].sinks[0].result


def test_a_wired_slider_shows_the_value_and_cannot_be_moved(show):
    sound, lowpass = pn.Source("example"), pn.Filter(fmax=1000)
    view = pw.explore(pn.Graph(sound >> lowpass >> pn.Sink(), sound >> pn.PitchTracker()["f0"] >> lowpass["fmax"]))
    show(view)
    lowpass.order = 2
    result = view.result()
    view._changes.notice()
    f0, control = pn.PitchTracker()("example")["f0"], control_of(view, lowpass, "fmax")
    assert control._slider.value == pytest.approx(f0[f0 > 0][-1], rel=0.01) and control._slider.disabled
    assert lowpass.fmax == 1000 and not control_of(view, lowpass, "order")._slider.disabled
    np.testing.assert_array_equal(rerun(view)["audio"], result["audio"])


@pytest.mark.parametrize("has_sink", [True, False])
def test_a_cycle_is_explored(show, has_sink):
    mix, gain = pn.Mix(), pn.Gain(db=-6)
    echo = mix >> pn.Delay(800) >> gain >> mix
    show(view := pw.explore(pn.Graph(echo, pn.Input() >> mix >> pn.Sink()) if has_sink else echo))
    gain.db = -3
    np.testing.assert_array_equal(view.result()["audio"], echo("example")["audio"])
    np.testing.assert_array_equal(rerun(view)["audio"], view.result()["audio"])
    assert view._analyser.setup.upstream([gain]) == set(view.graph.nodes) - set(view.graph.sinks)
