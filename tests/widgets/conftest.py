"""Pages for the views: one JupyterLab in one browser for all the tests that need it, and a stand-in for the rest."""

import threading

import pytest
from jupyter_page import CHROMIUM, eventually, jupyter_lab
from page_stand_in import Page
from pitchnodes_widgets.plots import raster


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    if CHROMIUM is None:
        pytest.skip("Chromium is not on PATH; set CHROMIUM to its executable")
    pytest.importorskip("playwright")
    pytest.importorskip("jupyterlab")
    with jupyter_lab(tmp_path_factory.mktemp("lab")) as opened:
        yield opened


@pytest.fixture
def notebook(server):
    """Afterwards its cells are emptied, and nothing may have gone wrong on the page or be left running."""
    server.forget_sound()
    yield server
    for cell in (0, 1):
        server.run("None", cell)
    problems, server.problems[:] = server.problems[:], []
    assert not [text for text in problems if not (server.expected and server.expected in text)]
    eventually(lambda: not server.threads() and not server.open_microphones(), "the views to end")


@pytest.fixture
def show(tmp_path, monkeypatch):
    """Gives a view a stand-in for its page, and closes it afterwards."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    views = []
    yield lambda view, **options: views.append(view) or Page(view, **options)
    for view in views:
        view.close()
    eventually(lambda: not [t for t in threading.enumerate() if t.name.startswith("pitchnodes view")], "threads", 5)


@pytest.fixture
def pictures(monkeypatch):
    """For each picture that is drawn, the state of its models and its caption."""
    drawn, draw = [], raster.picture

    def picture(layout, state=None, **options):
        drawn.append((state, list(options.get("caption", ()))))
        return draw(layout, state, **options)

    monkeypatch.setattr(raster, "picture", picture)
    return drawn
