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

WORKBENCH = """
import soundfile
y, f0 = pn.signals.example()
soundfile.write("song.wav", pn.signals.add_noise(y, snr_db=12), 22050)
tracker = pn.PitchTracker(fmin=65, fmax=300, lookahead=0.05)
truth = np.arange(0, len(f0), 220) / 22050, f0[::220]
view = pw.explore(tracker["f0", "voiced_prob", "hnr"], "song.wav", reference=truth)
view.pin()
tracker.fmax = 800
"""
EDITOR = """
y, f0 = pn.signals.example()
times, wrong = np.arange(0, len(f0), 220) / 22050, f0[::220].copy()
wrong[170:230] *= 2
os.environ["XDG_STATE_HOME"] = os.path.abspath(".state")
view = pw.PitchEditor("example", track=(times, wrong))
view.shift(1.69, 2.3, octaves=-1)
"""
# Name: (code, theme, seconds of sound to wait for)
PICTURES = {
    "explore": (WORKBENCH, "light", 0),
    "editor": (EDITOR, "light", 0),
    "visualiser": ("view = pw.WaveletVisualiser(pw.Oscillator(f0=147))", "dark", 1),
    "monitor": ("view = pw.CandidateMonitor()", "light", 4.6),
    "inspector": ("view = pw.Inspector()", "light", 0),
    "lab": ("view = pw.PMHLLLab('VI')", "light", 0),
    "movie": ("view = pw.CorrelogramMovie(); view.seek(2)", "light", 0),
}


def take(notebook, name, folder):
    code, theme, seconds = PICTURES[name]
    notebook.page.set_viewport_size({"width": 1200, "height": 1400})
    notebook.page.emulate_media(color_scheme=theme)
    view = notebook.open(f"{code}\nview")
    eventually(lambda: notebook.ask("view.graph.time") >= seconds)
    notebook.ask("view.pause() if view._analyser.live else len(view.result())")
    if name == "explore":
        eventually(lambda: "%" in view.root.locator(".pn-chip").inner_text())
        view.press("Sweep fmax")
        eventually(lambda: "Best" in view.root.locator(".pn-sweeper").inner_text())
        view.drag(1.25, 2.2)
        view.point(3.4, 0.55)
    if name == "editor":
        view.drag(1.69, 2.3)
        notebook.page.mouse.move(0, 0)
    notebook.page.wait_for_timeout(2000)
    picture = Image.open(io.BytesIO(view.root.screenshot())).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, 3).save(Path(folder) / f"view-{name}.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, jupyter_lab(scratch) as opened:
        for wanted in sys.argv[2:] or PICTURES:
            take(opened, wanted, sys.argv[1])
