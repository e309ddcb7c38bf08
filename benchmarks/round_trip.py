"""The round trip from Microphone to Speaker on a JACK server with 128 frames, beside a bare sounddevice callback.

    python benchmarks/round_trip.py [--seconds 20] [--rounds 3]

The round trip includes the one period that JACK takes to close a loop. A glitch is a place where the sound that
comes back is not the sound that went in. The cases take turns, so that a busy moment is not blamed on one alone.
"""

import argparse
import sys

import common  # noqa: F401
import numpy as np
from jack_server import PROBE, SR, delays, jack_server, through_probe

PERIOD = 128
_SETTLING = SR // 2  # samples at each end that are left out, since clients come and go there
BARE = """
import sounddevice, time
def copy(heard, out, *_):
    out[:] = heard
with sounddevice.Stream({sr}, device={device!r}, channels=1, latency="low", callback=copy):
    time.sleep({seconds})
print(0)
"""
OURS = """
import warnings, numpy as np, pitchnodes as pn
warnings.simplefilter("ignore")
class Waiting(pn.Node):
    inputs = ("audio", "f0")
    def process(self, audio, f0):
        return audio
sound, speaker, waiting = pn.Source(pn.Microphone({device!r})), pn.Speaker({device!r}, latency={latency}), Waiting()
if {tracks}:
    pn.PitchTracker()(np.zeros({sr}), {sr}, block_size=128)
    graph = pn.Graph(sound >> waiting >> speaker, sound >> pn.PitchTracker()["f0"] >> waiting["f0"])
else:
    graph = pn.Graph(sound >> pn.Gain(db=0) >> speaker)
graph.run(progress=lambda done, _: done < {seconds} or graph.stop())
print(graph.lookahead(speaker))
"""
CASES = {
    "a bare callback": (BARE, 0.0, False),
    "Gain, latency=0.001": (OURS, 0.001, False),
    "Gain, latency=0.006": (OURS, 0.006, False),
    "Gain, latency=0.1 (the default)": (OURS, 0.1, False),
    "waiting for PitchTracker, latency=0.006": (OURS, 0.006, True),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    trips, glitches, allowed = {name: [] for name in CASES}, {name: [] for name in CASES}, {}
    with jack_server(PERIOD, patient=False) as environment:
        for _ in range(arguments.rounds):
            for name, (script, latency, tracks) in CASES.items():
                script = script.format(sr=SR, device=PROBE, seconds=arguments.seconds, latency=latency, tracks=tracks)
                returned, lookahead = through_probe([sys.executable, "-c", script], environment)
                late = delays(returned[0])[_SETTLING:-_SETTLING]
                trips[name].append(np.nanmedian(late) / SR)
                usual = late == np.nanmedian(late)
                glitches[name].append(int(np.count_nonzero(usual[:-1] & ~usual[1:])))
                allowed[name] = latency + 0.01 + float(lookahead)
    print(f"{'':42}{'round trip':>12}{'allowed':>12}   glitches in each round")
    for name in CASES:
        print(f"{name:42}{1000 * max(trips[name]):9.1f} ms{1000 * allowed[name]:9.1f} ms   {glitches[name]}")


if __name__ == "__main__":
    main()
