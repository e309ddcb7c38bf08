"""What wired parameters, cycles and fixed blocks cost, each beside the plain way: python benchmarks/control.py"""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.signal

import pitchnodes as pn

SR, SECONDS = 48000, 5
NOISE = np.random.default_rng(0).uniform(-1, 1, SECONDS * SR).astype(np.float32)


def speed(work: Callable[[], Any], seconds: float = SECONDS) -> str:
    """Seconds of sound in a second of CPU time, at best of three."""
    times = []
    for _ in range(4):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return f"{seconds / min(times[1:]):.1f}"


def wired(node: pn.Node, parameter: str, centre: float, rate: int) -> pn.Graph:
    control = pn.Source(centre + NOISE[: SECONDS * rate], rate)
    return pn.Graph(pn.Source(NOISE, SR) >> node >> pn.Sink(), control >> node[parameter])


def loop_of_the_notebook() -> pn.Graph:
    cells = json.loads((Path(__file__).parents[1] / "notebooks" / "11-feedback.ipynb").read_text())["cells"]
    names: dict[str, Any] = {"__name__": __name__}
    exec("".join(cells[3]["source"]), names)
    return names["loop"]


def main() -> None:
    mix, loop, bank = pn.Mix(), loop_of_the_notebook(), pn.PMHLLBank(start=[99.5])
    echo = mix >> pn.Delay(800) >> pn.Gain(db=-6) >> mix
    tone, blocks = pn.signals.harmonic_complex(100, sr=5000, duration=2), NOISE.reshape(-1, 128)
    print("| times real time | ours | beside |\n|---|---|---|")
    for node, parameter, centre in (pn.Gain(), "db", 0), (pn.Filter(fmax=1000), "fmax", 1000):
        plain = speed(lambda node=node: node(NOISE, sr=SR))
        for rate in 100, SR:
            print(
                f"| {node.name}, wired at {rate} Hz | {speed(wired(node, parameter, centre, rate))} | {plain} unwired |"
            )
    recursive = speed(lambda: scipy.signal.lfilter([1], np.r_[1, np.zeros(799), -0.5], NOISE))
    print(f"| an echo after 800 samples | {speed(lambda: echo(NOISE, sr=SR))} | {recursive} lfilter |")
    processed, pushed = (
        speed(lambda f=f: list(map(f, blocks))) for f in (echo.stream(sr=SR).process, echo.stream(sr=SR).push)
    )
    print(f"| that echo by process, in blocks of 128 | {processed} | {pushed} by push |")
    parts, whole = (speed(lambda each=each: each(tone, sr=5000), 2) for each in (loop, bank))
    print(f"| the PM-HLL from parts, at 5 kHz | {parts} | {whole} PMHLLBank |")


if __name__ == "__main__":
    main()
