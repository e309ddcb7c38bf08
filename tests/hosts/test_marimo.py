import socket

import numpy as np
import pytest
from host_parts import SOUND, SR, needs_chromium, percent
from jupyter_page import Page, ViewOnPage, chromium, eventually, free_port, server

NOTEBOOK = """
import marimo

app = marimo.App()


@app.cell
def _():
    import os, threading
    import marimo as mo
    import pitchnodes as pn
    import pitchnodes_widgets as pw

    fmax, again = mo.ui.slider(steps=[280, 500], value=500), mo.ui.button(label="Again")
    mo.hstack([fmax, again])
    return again, fmax, pn, pw, threading


@app.cell
def _(again, pn, pw):
    again.value
    tracker = pn.PitchTracker(fmin=100, fmax=500)
    view = pw.explore(tracker["f0"], "steps.wav", reference="steps.csv")
    view
    return tracker, view


@app.cell
def _(fmax, threading, tracker):
    tracker.fmax = fmax.value
    painters = [thread for thread in threading.enumerate() if thread.name.endswith("painter")]
    f"{len(painters)} views at fmax {fmax.value}"
    return


@app.cell
def _(pw):
    pw.plot({"f0": [220] * 300 + [330] * 301}, sound="steps.wav")
    return
"""


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@needs_chromium
@pytest.mark.parametrize("mode", ["edit", "run"])
def test_explore_and_plot(folder, mode, monkeypatch):
    pytest.importorskip("marimo")
    monkeypatch.setenv("MARIMO_SERVER_SKIP_UPDATE_CHECK", "1")
    (folder / "notebook.py").write_text(NOTEBOOK)
    (folder / ".marimo.toml").write_text("[runtime]\nauto_instantiate = true\n")
    address = f"http://127.0.0.1:{(port := free_port())}"
    options = [mode, "notebook.py", "--headless", "--host=127.0.0.1", f"--port={port}", "--no-token"]
    with server(folder, "marimo", *options) as wait_for, chromium(folder) as tab:
        wait_for(lambda: is_listening(port))
        page = Page(tab, address, folder)
        tab.set_viewport_size({"width": 1200, "height": 2200})
        tab.on("pageerror", lambda error: page.problems.append(str(error)))
        tab.goto(address)
        view, plot = (ViewOnPage(tab.locator("marimo-anywidget:has(.pn-canvas)").nth(k)) for k in (0, 1))
        score = view.root.locator(".pn-score")
        eventually(lambda: percent(score.text_content()) > 97, "the score")
        for each in (view, plot):
            eventually(lambda: sum(coloured for coloured, _ in each.pixels()) > 10_000, "a plot")  # noqa: B023
        view.press("Play")
        assert np.array_equal(page.heard(1)[0], SOUND[:SR])
        view.hear("Tone")
        eventually(lambda: tab.evaluate("played.at(-1).node.buffer.getChannelData(0).every((v) => v < 0.15)"), "a tone")

        tab.get_by_role("slider").press("ArrowLeft")
        eventually(lambda: percent(score.text_content()) < 55, "the view to follow the slider")
        view.shown("shown.isOld = true")
        tab.get_by_role("button", name="Again").click()
        eventually(lambda: view.shown("!shown.isOld && shown.frames") and percent(score.text_content()) < 55)
        tab.get_by_role("slider").press("ArrowRight")
        eventually(lambda: percent(score.text_content()) > 97)
        tab.get_by_role("slider").press("ArrowLeft")
        tab.locator(".output", has_text="1 views at fmax 280").wait_for()
        assert not [problem for problem in page.problems if "bokeh" in problem.lower() or "//" not in problem]
