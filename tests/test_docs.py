"""The manual's examples run, its links lead somewhere, and its reference is current."""

import re
import sys
import types
from pathlib import Path

import numpy as np
import pytest
import soundfile

import pitchnodes as pn
from pitchnodes.cli.nodes import reference

ROOT = Path(__file__).parents[1]
SR = 32000  # not librosa's default, so that an example that confuses two rates fails
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


class InputStream:
    """Stands in for a sound card: entering it plays a second of a tone into the callback."""

    def __init__(self, *, samplerate, blocksize, callback, **_):
        self.blocks = pn.signals.harmonic_complex(220, sr=samplerate).reshape(-1, blocksize, 1)
        self.callback = callback

    def __enter__(self):
        for block in self.blocks:
            self.callback(block, len(block), None, None)

    def __exit__(self, *_):
        pass


class Stream(InputStream):
    """The same, with a block to fill."""

    def __enter__(self):
        for block in self.blocks:
            self.callback(block, np.empty_like(block), len(block), None, None)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(
        sys.modules, "sounddevice", types.SimpleNamespace(InputStream=InputStream, Stream=Stream, sleep=lambda _: None)
    )
    y, f0 = pn.signals.example(sr=SR)
    soundfile.write("voice.flac", y, SR)
    pn.save_track("reference.csv", np.arange(0, len(y), SR // 100) / SR, f0[:: SR // 100])
    namespace = {"__name__": "manual"}
    for example in examples(page):
        exec(compile(example, str(page), "exec"), namespace)
    assert len(namespace) > 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_pictures_are_small():
    assert [path.name for path in (ROOT / "docs" / "images").iterdir() if path.stat().st_size >= 200_000] == []


def test_the_node_reference_is_current():
    assert (ROOT / "docs" / "nodes.md").read_text() == reference(), "run `make reference`"
