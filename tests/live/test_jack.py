"""On a real JACK server. It waits for its clients and has long periods, so a busy machine loses no sound.

PortAudio reads its devices once, so each program runs in a process of its own.
"""

import json
import shutil
import sys

import numpy as np
import pytest
from jack_server import PROBE, SR, delays, jack_server, through_probe
from numpy.testing import assert_array_equal

pytestmark = [pytest.mark.skipif(not shutil.which("jackd"), reason="JACK is absent"), pytest.mark.xdist_group("jack")]
PERIOD = 2048


@pytest.fixture(scope="module")
def jack():
    with jack_server(PERIOD, patient=True) as environment:
        yield environment


THROUGH = """
import json, warnings, pitchnodes as pn
graph = pn.Graph(pn.Source(pn.Microphone({device!r}, {channels})) >> pn.Gain(db=0) >> pn.Speaker({device!r}, latency=1))
with warnings.catch_warnings(record=True) as caught:
    graph.run(progress=lambda done, _: done < 2 or graph.stop())
print(json.dumps([str(each.message) for each in caught]))
"""


@pytest.mark.parametrize("channels", [1, 2])
def test_sound_goes_from_microphone_to_speaker_unchanged(jack, channels):
    returned, said = through_probe([sys.executable, "-c", THROUGH.format(device=PROBE, channels=channels)], jack)
    late = delays(returned[0])
    assert len(late) >= SR and len(set(late.tolist())) == 1
    assert late[0] <= SR + PERIOD
    assert_array_equal(returned[1], returned[0] if channels == 1 else -returned[0])
    assert [text for text in json.loads(said) if "the sound system" not in text] == []  # it flags what it waited for


PLAY = """
import numpy as np, pitchnodes as pn
ramp = np.arange(1, 30001) / 2**23
sound = ramp if {channels} == 1 else np.stack([ramp, -ramp])
pn.Graph(pn.Source(sound, 48000) >> pn.Speaker({device!r}, latency=1)).run()
"""


@pytest.mark.parametrize("channels", [1, 2])
def test_a_speaker_alone_plays_every_sample(jack, channels):
    returned, _ = through_probe([sys.executable, "-c", PLAY.format(device=PROBE, channels=channels)], jack)
    assert_array_equal(np.trim_zeros(returned[0]), np.arange(1, 30001))
    assert_array_equal(returned[1], returned[0] if channels == 1 else -returned[0])
