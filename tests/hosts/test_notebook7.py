import numpy as np
import pytest
from host_parts import EXPLORE, SOUND, SR, needs_chromium, percent
from jupyter_page import eventually, jupyter_lab

import pitchnodes as pn


@needs_chromium
def test_explore(folder):
    pytest.importorskip("notebook")
    with jupyter_lab(folder, "notebook") as notebook:
        view = notebook.open(EXPLORE)
        view.root.locator(".pn-upload", has_text="Reference").locator("input").set_input_files(folder / "steps.csv")
        score = view.root.locator(".pn-score")
        eventually(lambda: percent(score.text_content()) > 97 and view.pixels()[0][0] > 10_000)
        view.press("Play")
        assert np.array_equal(notebook.heard(1)[0], SOUND[:SR])
        view.type("fmax", 280)
        eventually(lambda: percent(score.text_content()) < 55)
        assert np.nanmax(pn.load_track(view.download("Data")[1])[1]) <= 280
        assert any(kind.startswith("image/") for output in notebook.saved()[0] for kind in output.data)
        view.source("Browser microphone")
        eventually(lambda: notebook.ask("view._analyser.live and view.graph.time > 1"))
        assert notebook.ask("float(np.nanmedian(view.result()['f0']))") == pytest.approx(220, rel=0.01)
        assert not notebook.problems
