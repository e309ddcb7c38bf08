from pathlib import Path

import pytest

nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
# A view works in the background, so its errors do not fail the cell that made it.
VIEWS_ARE_WELL = """
import gc, time
for _view in [item for item in gc.get_objects() if type(item) is not type and pw.View in type(item).__mro__]:
    while _view.playing and _view.graph.time < 0.3:
        time.sleep(0.02)
    _view.pause()
    assert _view.graph.time > 0 and not _view._message.value, _view._message.value
    _view.close()
"""


def test_there_are_notebooks():
    assert len(NOTEBOOKS) >= 6


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_without_error_or_warning(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "notebooks are committed without their outputs"
    notebook.cells.append(nbformat.v4.new_code_cell(VIEWS_ARE_WELL))
    nbclient.execute(notebook, cwd=tmp_path, timeout=600, store_widget_state=False)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output.text for output in outputs if output.get("name") == "stderr" and "Warning" in output.text]
    assert any("application/vnd.jupyter.widget-view+json" in output.get("data", ()) for output in outputs)
