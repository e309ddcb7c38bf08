"""One JupyterLab and one browser for all the tests that need them."""

import pytest
from jupyter_page import CHROMIUM, eventually, jupyter_lab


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
    assert not problems
    eventually(lambda: not server.threads() and not server.open_microphones(), "the views to end")
