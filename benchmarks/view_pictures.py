"""Screenshots of the views in JupyterLab, for the manual.

python benchmarks/view_pictures.py docs/images [NAME ...]
"""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "widgets"))
from jupyter_page import eventually, jupyter_lab

# Name: (code, theme, seconds of sound to wait for)
PICTURES = {
    "explore": ("pw.explore(pn.PitchTracker(fmin=65, fmax=1000)['f0', 'salience', 'hnr'])", "light", 0),
    "visualiser": ("pw.WaveletVisualiser(pw.Oscillator(f0=147))", "dark", 1),
    "monitor": ("pw.CandidateMonitor()", "light", 5),
    "inspector": ("pw.Inspector()", "light", 0),
    "lab": ("pw.PMHLLLab('VI')", "light", 0),
    "movie": ("pw.CorrelogramMovie(); view.seek(2)", "light", 0),
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, jupyter_lab(folder) as notebook:
        notebook.page.set_viewport_size({"width": 1200, "height": 1400})
        for name in sys.argv[2:] or PICTURES:
            code, theme, seconds = PICTURES[name]
            notebook.page.emulate_media(color_scheme=theme)
            view = notebook.open(f"view = {code}\nview")
            eventually(lambda seconds=seconds: notebook.ask("view.graph.time") >= seconds)
            notebook.page.wait_for_timeout(0 if seconds else 3000)
            notebook.ask("view.pause()")
            notebook.page.wait_for_timeout(1000)
            picture = Image.open(io.BytesIO(view.root.screenshot())).convert("RGB")
            picture.quantize(256, Image.Quantize.MAXCOVERAGE, 3).save(Path(sys.argv[1]) / f"view-{name}.png")
