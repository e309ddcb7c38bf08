"""How well what MidiSender plays is in tune with the notes of real singing.

    python benchmarks/midi_tuning.py FOLDER

FOLDER holds FLAC files. The messages go to a stand-in for a synthesiser, which adds each key and its bend. A note
is heard at the median of that over its length, and is compared with its pitch on NoteSegmenter's port "notes".
"""

import argparse
import warnings
from pathlib import Path
from unittest import mock

import common  # noqa: F401
import mido
import numpy as np

import pitchnodes as pn
from pitchnodes.io import midi_port
from pitchnodes.io.tracks.midi import to_midi


class Synthesiser:
    """Takes the place of python-rtmidi's port. The tests use it too."""

    def __init__(self) -> None:
        self.messages: list[mido.Message] = []
        self.keys: set[tuple[int, int]] = set()
        self.wheels, self.ranges = [0] * 16, [2] * 16
        self.is_open = True

    def send_message(self, data: list[int]) -> None:
        assert self.is_open
        self.messages.append(message := mido.Message.from_bytes(data))
        if message.type == "note_on":
            self.keys.add((message.channel, message.note))
        elif message.type == "note_off":
            self.keys.discard((message.channel, message.note))
        elif message.type == "pitchwheel":
            self.wheels[message.channel] = message.pitch
        elif message.type == "control_change" and message.control == 6:
            self.ranges[message.channel] = message.value

    def close_port(self) -> None:
        self.is_open = False

    def delete(self) -> None:
        pass

    def pitches(self) -> list[float]:
        return sorted(key + self.wheels[channel] * self.ranges[channel] / 8192 for channel, key in self.keys)

    def struck(self) -> list[int]:
        return [message.note for message in self.messages if message.type == "note_on"]


def played(found: pn.Block, bend_range: int) -> tuple[np.ndarray, int]:
    """The pitch that is heard in each frame, and how many keys were struck."""
    synthesiser, heard, times = Synthesiser(), [], found.times_of("pitch")
    with mock.patch.object(midi_port, "_open", lambda _: synthesiser):
        writer = pn.MidiSender(bend_range=bend_range).open(dict(found.specs))
    for start, stop in zip(times, [*times[1:], None], strict=True):
        writer.write(found.between(start, stop))
        heard.append([*synthesiser.pitches(), np.nan][0])
    writer.close(True)
    return np.array(heard), len(synthesiser.struck())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    warnings.simplefilter("ignore", pn.InputWarning)
    segmenter = pn.NoteSegmenter()["notes", "onsets", "pitch"]
    results = [segmenter(pn.Source(path, mono=True)) for path in sorted(parser.parse_args().folder.glob("*.flac"))]
    pitches = to_midi(np.concatenate([found["notes"]["pitch"] for found in results]))
    onsets = [found["onsets"][np.isin(found["onsets"]["time"], found["notes"]["time"])] for found in results]
    first_keys = to_midi(np.concatenate(onsets)["pitch"]).round()
    print(f"{len(pitches)} notes; the onsets of {np.mean(first_keys != pitches.round()):.1%} name another key")
    print(f"{'':16}{'within 25 cents':>16}{'within 50':>12}{'keys a note':>14}")
    print(f"{'the onset alone':16}{_shares(first_keys - pitches)}{1:14.2f}")
    for bend_range in 0, 2, 12:
        medians, strikes = [], 0
        for found in results:
            heard, count = played(found, bend_range)
            spans = np.searchsorted(found.times_of("pitch") + 1e-6, [found["notes"]["time"], found["notes"]["end"]])
            medians += [np.median(heard[start:stop]) for start, stop in spans.T]
            strikes += count
        print(f"{f'bend_range={bend_range}':16}{_shares(medians - pitches)}{strikes / len(pitches):14.2f}")


def _shares(errors: np.ndarray) -> str:
    return f"{np.mean(abs(errors) <= 0.25):16.1%}{np.mean(abs(errors) <= 0.5):12.1%}"


if __name__ == "__main__":
    main()
