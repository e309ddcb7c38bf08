"""Run the notebooks and store their outputs, so that they can be read without a kernel.

    python notebooks/store_outputs.py [NOTEBOOK ...]

A notebook that raises, warns, shows a path of this machine or grows too large is left as it was.
"""

import os
import re
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
from nbformat import NotebookNode

FOLDER = Path(__file__).resolve().parent
LARGEST = 500_000  # bytes
WIDGET = "application/vnd.jupyter.widget-view+json"
PATH = re.compile(r"(?<![\w<)/])/[\w.-]+/[\w.-]+|\b[A-Z]:\\")
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
# A view works in the background, so its errors do not fail the cell that made it.
VIEWS_ARE_WELL = """
import gc
for _view in [item for item in gc.get_objects() if type(item) is not type and pw.View in type(item).__mro__]:
    _view.pause()
    _complains = _view._message.value and "pn-note" not in _view._message._dom_classes
    assert _view.graph.time > 0 and not _complains, _view._message.value
    _view.close()
"""


def run(notebook: NotebookNode) -> None:
    """Run it in an empty folder, where the editor finds no corrections of whoever runs this."""
    notebook.cells.append(nbformat.v4.new_code_cell(VIEWS_ARE_WELL))
    with tempfile.TemporaryDirectory() as folder:
        client = nbclient.NotebookClient(notebook, timeout=600, store_widget_state=False, coalesce_streams=True)
        client.execute(cwd=folder, env=os.environ | {"XDG_STATE_HOME": folder})
    notebook.cells.pop()


def outputs_of(notebook: NotebookNode) -> list[NotebookNode]:
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def text_of(output: NotebookNode) -> str:
    texts = [text for kind, text in output.get("data", {}).items() if kind.startswith("text/")]
    return "\n".join([output.get("text", ""), *texts])


def is_picture(output: NotebookNode) -> bool:
    return any(kind in output.get("data", ()) for kind in ("image/png", "image/jpeg"))


def _lasting(output: NotebookNode) -> NotebookNode | None:
    """What is worth keeping of an output once its kernel has gone."""
    text = text_of(output)
    if output.get("name") == "stderr":  # progress bars and notes about compiling, unless it warns
        return output if "Warning" in text else None
    if WIDGET in output.get("data", ()) or 'class="pn-still"' in text:  # the picture between these two stays
        return None
    if not text.strip() and not is_picture(output) and "image/svg+xml" not in output.get("data", ()):
        return output if output.output_type == "error" else None  # where a progress bar was
    if "<audio" in text:  # seconds of sound outweigh all the pictures, and GitHub does not play them
        return nbformat.v4.new_output("display_data", {"text/plain": "Run this cell to listen."})
    if "<svg" in text:  # until a notebook is trusted, Jupyter shows a graph's diagram as a heap of its words
        output.data.pop("text/html", None)
    return output


def tidy(notebook: NotebookNode) -> None:
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        cell.metadata = NotebookNode()  # it holds the timings
        if cell.cell_type == "code":
            cell.outputs = [kept for kept in map(_lasting, cell.outputs) if kept is not None]


def faults(notebook: NotebookNode) -> list[str]:
    """Why this notebook should not be committed."""
    found = []
    for output in outputs_of(notebook):
        if output.output_type == "error" or output.get("name") == "stderr":
            found.append(f"an error or a warning: {output.get('evalue') or output.get('text')}")
        if WIDGET in output.get("data", ()):
            found.append("a widget, which needs its kernel")
        if path := PATH.search(text_of(output)):
            found.append(f"a path: {path.group()}")
    if notebook.metadata != METADATA or any(cell.metadata for cell in notebook.cells):
        found.append("metadata, such as timings or the state of widgets")
    if (size := len(nbformat.writes(notebook).encode())) >= LARGEST:
        found.append(f"{size} bytes, where {LARGEST} are too many")
    return found


def main(paths: list[Path]) -> int:
    refused = False
    for path in paths:
        notebook = nbformat.read(path, as_version=4)
        try:
            run(notebook)
            tidy(notebook)
            found = faults(notebook)
        except nbclient.exceptions.CellExecutionError as error:
            found = [str(error)]
        if found:
            refused = True
            print(f"{path.name} is left as it was:", *found, sep="\n  ", file=sys.stderr)
            continue
        nbformat.write(notebook, path)
        pictures = sum(map(is_picture, outputs_of(notebook)))
        print(f"{path.name}: {pictures} pictures, {path.stat().st_size // 1000} kB", flush=True)
    return int(refused)


if __name__ == "__main__":
    sys.exit(main([Path(name) for name in sys.argv[1:]] or sorted(FOLDER.glob("*.ipynb"))))
