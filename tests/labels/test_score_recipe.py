"""The manual's recipe that compares a take with its score."""

import re
from pathlib import Path

import librosa
import numpy as np
import pitchnodes_widgets as pw
import soundfile

import pitchnodes as pn

PAGE = Path(__file__).parents[2] / "docs" / "labels.md"
SR = 16000


def test_it_finds_each_note_and_how_far_it_was_off(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = np.array([57, 59, 60, 64, 64, 62, 57])
    cents = np.array([0, 35, -20, 10, -45, 120, 0])
    lengths = np.array([0.3, 0.7, 0.4, 0.9, 0.35, 0.5, 0.8])
    rests = np.array([0.6, 0, 0, 0, 0.3, 0, 0.1])
    beats = 0.5 * np.arange(len(keys))
    pn.save_notes("score.mid", np.column_stack([beats, beats + 0.45]), librosa.midi_to_hz(keys), tuning=0)
    parts = []
    for hz, length, rest in zip(librosa.midi_to_hz(keys + cents / 100), lengths, rests, strict=True):
        parts += [np.zeros(round(rest * SR)), pn.signals.vowel(hz, sr=SR, duration=length, jitter=0.002)[0]]
    soundfile.write("voice.flac", np.concatenate(parts), SR)

    examples = re.findall(r"^```python\n(.*?)^```", PAGE.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    names = {"pn": pn, "pw": pw, "np": np, "librosa": librosa}
    exec(next(example for example in examples if "sequence.dtw" in example), names)
    np.testing.assert_allclose(names["verdict"]["cents_off"], cents, atol=3)
    np.testing.assert_allclose(names["verdict"]["start"], np.cumsum(rests + lengths) - lengths, atol=0.07)
