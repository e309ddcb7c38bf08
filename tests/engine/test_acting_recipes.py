"""The manual's recipes for graphs that act do what they say, for any blocks, and also after saving."""

import re
from pathlib import Path

import numpy as np
import pytest

import pitchnodes as pn

MANUAL = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text()
SR = 16000


def graph_of(title, folder):
    """The recipe's graph, which is saved and loaded again. Its last line, which runs it, is left out."""
    code = re.search(rf"## {title}\n\n```python\n(.*?)^```", MANUAL, re.S | re.M)[1].splitlines()
    assert sum(map(bool, code)) <= 10
    names = {"pn": pn, "__name__": __name__}
    exec("\n".join(code[:-1]).replace("voice.flac", "example"), names)
    names["graph"].save(folder / "graph.json")
    return pn.load_graph(folder / "graph.json")


def for_any_blocks(graph, sound):
    whole = graph(sound, sr=SR)["audio"]
    np.testing.assert_allclose(graph(sound, sr=SR, block_size=131)["audio"], whole, atol=1e-5)
    return whole


def test_the_filter_keeps_two_harmonics_of_each_note(tmp_path):
    y = pn.signals.harmonic_complex(np.repeat([125.0, 300.0], SR), sr=SR, harmonics={1: 0.2, 2: 0.2, 5: 0.2})
    out = for_any_blocks(graph_of("A filter that follows the pitch", tmp_path), y)
    for start, f0 in (4000, 125), (20000, 300):
        amplitudes = abs(np.fft.rfft(out[start : start + 3200])) / 1600
        assert amplitudes[[f0 // 5, 2 * f0 // 5, f0]] == pytest.approx([0.2, 0.2, 0], abs=0.01)


def test_the_music_ducks_under_the_voice(tmp_path):
    voice, music = np.repeat([0, 0.3, 0], SR), np.full((2, 3 * SR), 0.1)
    out = for_any_blocks(graph_of("Ducking by level", tmp_path), {"voice": voice, "music": music})
    db = 20 * np.log10((out - voice) / music)
    np.testing.assert_allclose(db[:, [SR // 2, 2 * SR - 1000, -1]], [[0, -18, 0]] * 2, atol=0.01)
    assert abs(np.diff(db)).max() < 0.05
