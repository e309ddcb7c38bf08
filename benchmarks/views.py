"""Frame rate and delay of every live view, in JupyterLab in headless Chromium without a GPU.

python benchmarks/views.py --quick               # the two figures below, from fewer trials, in about 80 s
python benchmarks/views.py --seconds 10          # each view: frames a second, and control to plot
python benchmarks/views.py --long 10             # explore on so many minutes: control to the stretch in view
python benchmarks/views.py --endurance 300       # one view on the microphone: delay, memory and lost sound
python benchmarks/views.py --inspector 60        # a recording of so many minutes: time to open and to zoom
"""

import argparse
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import soundfile

import pitchnodes as pn

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "widgets"))
from jupyter_page import eventually, jupyter_lab

# The code that opens each view on the browser's microphone or a playing file, and the slider that is moved.
VIEWS = {
    "explore, with spectrogram": ('pw.explore(pn.PitchTracker(lookahead=0.01), "microphone")', "fmax"),
    "explore, image": ('pw.explore(pn.Resample(16000) >> pn.CorrelogramNode(), "microphone")', "compression"),
    "wavelet visualiser": ('pw.WaveletVisualiser("microphone")', "stretch"),
    "candidate monitor": ('pw.CandidateMonitor("microphone")', "fmax"),
    "PM-HLL lab": ("pw.PMHLLLab()", "step"),
    "movie, linear": ('pw.CorrelogramMovie("microphone")', "rescale"),
    "movie, nonlinear": ('pw.CorrelogramMovie("microphone", model="nonlinear")', "rescale"),
    "movie, with sound": ("pw.CorrelogramMovie(np.tile(pn.signals.example()[0], 20), 22050)", "rescale"),
}
# A key moves the slider. The clock stops once a frame has been painted from sound processed with the new value.
NUDGE = """async (handle, key) => {
  const shown = handle.closest(".pn-view").querySelector(".pn-canvas").pitchnodes;
  const [revision, began] = [shown.about.revision, performance.now()];
  handle.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
  while (shown.about.revision <= revision) {
    if (performance.now() - began > 10000) throw new Error("the plot never followed the control");
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
  return shown.paintedAt - began;
}"""
# Seconds from the newest sample that the microphone has given to the instant that is on the screen.
LAG = "(root) => root.querySelector('.pn-microphone').pitchnodes.seconds - root.querySelector('.pn-canvas').pitchnodes.about.time"  # noqa: E501
ZOOM = """async (el, [start, end]) => {
  const shown = el.pitchnodes, [revision, began] = [shown.about.revision, performance.now()];
  shown.document.get_model_by_name("time").setv({ start, end });
  while (shown.about.revision === revision) await new Promise((resolve) => setTimeout(resolve, 5));
  return shown.paintedAt - began;
}"""


def frame_rate(view, seconds):
    first, began = view.shown("[shown.frames, performance.now()]")
    time.sleep(seconds)
    last, ended = view.shown("[shown.frames, performance.now()]")
    return 1000 * (last - first) / (ended - began)


def control_delays(view, control, count):
    handle, rng = view.control(control).locator(".noUi-handle"), np.random.default_rng(0)
    delays = []
    for k in range(count + 1):
        time.sleep(rng.uniform(0.05, 0.12))
        delays.append(handle.evaluate(NUDGE, ("ArrowRight", "ArrowLeft")[k % 2]))
    return delays[1:]


def open_playing(notebook, name):
    view = notebook.open(f"view = {VIEWS[name][0]}\nview")
    if name == "PM-HLL lab":
        view.source("Browser microphone")
    if name == "movie, with sound":
        view.press("Play")
    view.wait_for_frames(20)
    return view


def each_view(notebook, seconds, names, trials):
    print(f"| view | frames a second | control to plot, median (ms) | worst of {trials} |\n|---|---|---|---|")
    for name in names:
        view = open_playing(notebook, name)
        rate, delays = frame_rate(view, seconds), control_delays(view, VIEWS[name][1], trials)
        print(f"| {name} | {rate:.0f} | {np.median(delays):.0f} | {max(delays):.0f} |", flush=True)


def endurance(notebook, seconds, name):
    view = open_playing(notebook, name)
    kernel = psutil.Process(notebook.ask("os.getpid()"))
    print("| after (s) | frames a second | sound to screen (ms) | control to plot (ms) | kernel (MB) | samples lost |")
    print("|---|---|---|---|---|---|")
    began = time.monotonic()
    for goal in np.linspace(seconds / 5, seconds, 5):
        rate = frame_rate(view, max(began + goal - time.monotonic(), 1))
        lags = [time.sleep(0.03) or view.root.evaluate(LAG) for _ in range(21)]
        delay, memory = np.median(control_delays(view, VIEWS[name][1], 5)), kernel.memory_info().rss / 1e6
        lost = notebook.ask("view.graph.sources[0].sound.lost")
        print(
            f"| {goal:.0f} | {rate:.0f} | {1000 * np.median(lags):.0f} | {delay:.0f} | {memory:.0f} | {lost} |",
            flush=True,
        )
    heard = view.root.locator(".pn-microphone").evaluate("(el) => el.pitchnodes.seconds")
    print(f"\nThe browser recorded {heard:.1f} s, and the graph has processed {notebook.ask('view.graph.time'):.1f} s.")


def write_long(notebook, minutes):
    phrase = pn.signals.example(sr=44100)[0]
    with soundfile.SoundFile(notebook.folder / "long.wav", "w", 44100, 1) as file:
        for _ in range(round(10 * minutes)):
            file.write(phrase)


def long_recording(notebook, minutes, trials):
    write_long(notebook, minutes)
    view = notebook.open("view = pw.explore(pn.PitchTracker(), 'long.wav')\nview")
    eventually(
        lambda: notebook.ask("view._scene is not None and view._scene.block['f0'].size > 0"), "the first stretch"
    )
    notebook.ask(f"view.zoom({30 * minutes}, {30 * minutes + 10})")
    eventually(lambda: view.window()[0] > 0, "the zoom")
    time.sleep(0.5)
    delays = control_delays(view, "fmax", trials)
    began = time.monotonic()
    frames = notebook.ask("view.result()['f0'].size")
    print(
        f"\nOn {minutes:g} minutes at 44.1 kHz, the 10 s in view answer a control after {np.median(delays):.0f} ms "
        f"(worst of {trials}: {max(delays):.0f}), and {frames} frames follow {time.monotonic() - began:.1f} s later."
    )


def inspector(notebook, minutes):
    write_long(notebook, minutes)
    notebook.open("pw.Inspector()")  # compiles
    began = time.monotonic()
    notebook.run("view = pw.Inspector('long.wav')\nview")
    eventually(lambda: time.sleep(0.2) or not notebook.ask("view.playing"), "the analysis", 3600)
    view = notebook.view()
    opened = time.monotonic() - began
    middle, widths = 30 * minutes + 1, np.geomspace(50 * minutes, 0.02, 12)
    delays = [view.canvas.evaluate(ZOOM, [middle - width / 2, middle + width / 2]) for width in widths]
    memory = psutil.Process(notebook.ask("os.getpid()")).memory_info().rss / 1e6
    print(f"{minutes:g} minutes at 44.1 kHz open in {opened:.0f} s; the kernel holds {memory:.0f} MB.")
    print(
        f"Zooming from all to 20 ms: new data is painted after {np.median(delays):.0f} ms, at worst {max(delays):.0f}."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=10, help="how long frames are counted for each view")
    parser.add_argument("--view", action="append", choices=VIEWS, help="only this view")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--long", type=float, metavar="MINUTES")
    parser.add_argument("--endurance", type=float, metavar="SECONDS")
    parser.add_argument("--inspector", type=float, metavar="MINUTES")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the server is ended too
    with tempfile.TemporaryDirectory() as folder, jupyter_lab(folder) as opened:
        if arguments.endurance:
            endurance(opened, arguments.endurance, (arguments.view or ["candidate monitor"])[0])
        elif arguments.inspector:
            inspector(opened, arguments.inspector)
        elif arguments.long:
            long_recording(opened, arguments.long, 10)
        elif arguments.quick:
            each_view(opened, 2, arguments.view or VIEWS, 9)
            long_recording(opened, 10, 7)
        else:
            each_view(opened, arguments.seconds, arguments.view or VIEWS, 20)
        assert not opened.problems, opened.problems
