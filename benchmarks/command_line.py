"""Start-up against librosa.pyin, memory and time against length, and two jobs against one.

python benchmarks/command_line.py [startup] [length] [jobs]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import best_times  # isort: skip

import numpy as np
import soundfile

import pitchnodes as pn

SR = 44100
TRACK = [sys.executable, "-m", "pitchnodes", "track", "-q"]
# The smallest Python that can start the command, so that the peak is the command's and not a copy of this process.
PEAK = "import os, sys; print(os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)[2].ru_maxrss)"


def write_sound(path: Path, minutes: float) -> None:
    phrase = pn.signals.example(sr=SR)[0]
    with soundfile.SoundFile(path, "w", SR, 1) as file:
        for _ in range(round(minutes * 60 * SR / len(phrase))):
            file.write(phrase)


def startup(_: Path) -> None:
    def first_call(module: str, function: str) -> None:
        code = f"import numpy, {module}; {module}.{function}(numpy.sin(numpy.arange(22050) / 16), fmin=65, fmax=1000)"
        subprocess.run([sys.executable, "-c", code], check=True)

    jobs = {"ours": lambda: first_call("pitchnodes", "track"), "pyin": lambda: first_call("librosa", "pyin")}
    ours, pyin = best_times(jobs, repeats=3).values()
    print(f"import and first call: pn.track {ours:.2f} s, librosa.pyin {pyin:.2f} s, {pyin / ours:.1f} times as fast")


def length(folder: Path) -> None:
    results = {}
    for minutes in (0.1, 0.1, 2, 20):
        write_sound(folder / "long.wav", minutes)
        began = time.perf_counter()
        command = [sys.executable, "-S", "-c", PEAK, *TRACK, folder / "long.wav", "-o", folder / "long.csv"]
        kilobytes = int(subprocess.run(command, check=True, capture_output=True, env=os.environ).stdout)
        results[minutes] = np.array([kilobytes / 1000, time.perf_counter() - began])
    short, long = results[2], results[20]
    print(f"peak memory: {short[0]:.0f} MB for 2 minutes, {long[0]:.0f} MB for 20, {long[0] / short[0] - 1:+.0%}")
    each = [(results[minutes] - results[0.1])[1] / (minutes - 0.1) for minutes in (2, 20)]
    print(f"time a minute of sound, without start-up: {each[0]:.2f} s for 2 minutes, {each[1]:.2f} s for 20")


def jobs(folder: Path) -> None:
    (folder / "in").mkdir()
    for index in range(24):
        write_sound(folder / "in" / f"{index}.wav", 2)
    command = [*TRACK, folder / "in", "-o", folder / "out", "--no-resume", "--jobs"]
    one, two = best_times({n: lambda n=n: subprocess.run([*command, n], check=True) for n in "12"}, repeats=1).values()
    print(f"24 files of 2 minutes: one job {one:.1f} s, two jobs {two:.1f} s, {one / two:.2f} times as fast")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("startup", "length", "jobs"):
        with tempfile.TemporaryDirectory() as scratch:
            {"startup": startup, "length": length, "jobs": jobs}[name](Path(scratch))
