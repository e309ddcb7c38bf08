"""A widget in a notebook's output, with a still picture that remains when the kernel has gone."""

import base64
import io
from typing import Any

from IPython.display import display
from PIL import Image

from . import hosts

_LARGEST_PNG = 60_000  # bytes; a spectrogram is several times smaller as a JPEG
# Replacing the output that holds a widget would draw it twice, so the picture is an output of its own, and this is
# the third. While the widget lives it hides the picture; afterwards it hides Jupyter's "model not found".
_CAPTION = """<small class="pn-still">A still picture. Run the cell to use it.</small><style>
.jp-OutputArea-child:has(+ * + * .pn-still):not(:has(.pn-canvas)),
.jp-OutputArea-child:has(.pn-canvas) + :has(+ * .pn-still),
.jp-OutputArea-child:has(.pn-canvas) + * + :has(.pn-still) { display: none !important; }
</style>"""


def encoded(picture: Image.Image, kind: str = "PNG", **options: Any) -> bytes:
    file = io.BytesIO()
    picture.save(file, kind, **options)
    return file.getvalue()


def bundle(picture: Image.Image | None) -> dict[str, str]:
    if picture is None:
        return {"text/plain": ""}
    kind, data = "png", encoded(picture.quantize(128, Image.Quantize.MAXCOVERAGE))
    if len(data) > _LARGEST_PNG:
        kind, data = "jpeg", encoded(picture, "JPEG", quality=80, subsampling=0, optimize=True)
    return {f"image/{kind}": base64.b64encode(data).decode(), "text/plain": "A plot"}


class Output:
    """Shows ``widget`` below the running cell."""

    def __init__(self, widget: Any, picture: Image.Image | None) -> None:
        reference = {"version_major": 2, "version_minor": 0, "model_id": widget.model_id}
        live = {"application/vnd.jupyter.widget-view+json": reference}
        self._still = None
        if hosts.in_jupyterlab() or hosts.unattended():
            display(live | {"text/plain": ""}, raw=True)
            self._still = display(bundle(picture), raw=True, display_id=True)
            display({"text/html": _CAPTION, "text/plain": ""}, raw=True)
        else:
            display(live | bundle(picture), raw=True)

    def replace_picture(self, data: dict[str, str]) -> None:
        if self._still is not None:
            self._still.update(data, raw=True)
