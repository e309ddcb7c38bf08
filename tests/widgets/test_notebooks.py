"""The notebooks run, take a reader's file, and are committed with outputs that can be read without a kernel."""

import base64
import io
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
Image = pytest.importorskip("PIL.Image")
FOLDER = Path(__file__).parents[2] / "notebooks"
store = SimpleNamespace(**runpy.run_path(str(FOLDER / "store_outputs.py")))
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def counts(notebook, wanted):
    return [sum(map(wanted, cell.outputs)) for cell in code_cells(notebook)]


def with_outputs(*outputs):
    return nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("pass", outputs=list(outputs))])


def shown(data):
    return nbformat.v4.new_output("display_data", data)


def printed(text, name="stdout"):
    return nbformat.v4.new_output("stream", name=name, text=text)


def test_there_are_notebooks():
    assert len(NOTEBOOKS) >= 8


@each_notebook
def test_a_notebook_begins_with_one_line_for_the_readers_file(path):
    first, *others = (cell.source for cell in code_cells(nbformat.read(path, as_version=4)))
    assert first.startswith("FILE = ") and "\n" not in first
    assert any("FILE" in source for source in others)


@each_notebook
def test_a_notebook_is_committed_with_clean_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    assert not store.faults(notebook)
    assert path.stat().st_size < 500_000
    numbers = [cell.execution_count for cell in code_cells(notebook)]
    assert numbers == list(range(1, len(numbers) + 1)), "run notebooks/store_outputs.py"
    pictures = list(filter(store.is_picture, store.outputs_of(notebook)))
    assert pictures
    for output in pictures:
        data = base64.b64decode(output.data.get("image/png") or output.data["image/jpeg"])
        pixels = np.asarray(Image.open(io.BytesIO(data)).convert("RGB"))
        assert (np.ptp(pixels, axis=-1) > 60).sum() > 300, "axes are grey, so a plot without colour is empty"


@each_notebook
def test_a_notebook_runs_and_has_stored_a_picture_of_each_view_and_plot(path):
    stored, fresh = (nbformat.read(path, as_version=4) for _ in range(2))
    store.run(fresh)
    widgets = counts(fresh, lambda output: store.WIDGET in output.get("data", ()))
    store.tidy(fresh)
    assert not store.faults(fresh)
    assert counts(fresh, store.is_picture) == widgets
    assert counts(stored, store.is_picture) == widgets, "run notebooks/store_outputs.py"


@pytest.mark.parametrize(
    ("output", "fault"),
    [
        (printed("saved /home/someone/take.wav"), "a path"),
        (shown({"text/plain": "PosixPath('/tmp/abc')"}), "a path"),
        (printed(r"C:\Users\someone"), "a path"),
        (printed("RuntimeWarning: overflow", "stderr"), "a warning"),
        (nbformat.v4.new_output("error", ename="ValueError", evalue="no", traceback=[]), "an error"),
        (printed("long " * 100_000), "too many"),
    ],
)
def test_what_must_not_be_stored_is_found(output, fault):
    notebook = with_outputs(output)
    store.tidy(notebook)
    (found,) = store.faults(notebook)
    assert fault in found


def test_what_needs_a_kernel_is_not_stored():
    table = shown({"text/html": "<table><tr><td>1/2/3</td></tr></table>"})
    notebook = with_outputs(shown({store.WIDGET: {"model_id": "a"}}), printed("50%|##  |", "stderr"), table)
    notebook.metadata.widgets = {}
    notebook.cells[0].metadata.execution = {"iopub.status.busy": "noon"}
    assert len(store.faults(notebook)) == 3
    store.tidy(notebook)
    assert store.outputs_of(notebook) == [table] and not store.faults(notebook)
