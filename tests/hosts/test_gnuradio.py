"""GNU Radio belongs to the system's Python, so these tests run programs in an environment that is made from that."""

import os
import shlex
from pathlib import Path

import numpy as np
import pytest
from host_parts import SOUND, SR, program
from numpy.testing import assert_allclose
from other_pythons import PROJECT, kept, link_project, run

import pitchnodes as pn

REQUIREMENTS = [*PROJECT["dependencies"], "numpy<2"]  # GNU Radio 3.10.5 is built against numpy 1
HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def python():
    grcc = program("grcc", how="apt install gnuradio python3-venv")
    system_python = shlex.split(Path(grcc).read_text().splitlines()[0].removeprefix("#!"))

    def make(folder):
        run(*system_python, "-m", "venv", "--system-site-packages", folder)
        run(folder / "bin" / "pip", "install", "--no-compile", *REQUIREMENTS)

    folder = kept("gnuradio", REQUIREMENTS, make)
    link_project(next(folder.glob("lib/*/site-packages")))

    def python(*arguments, cwd, **variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels"), "HOME": str(cwd)} | variables
        return run(folder / "bin" / "python", *arguments, cwd=cwd, env=environment, timeout=1200)

    return python


def test_grcc_compiles_a_flowgraph_whose_output_is_the_chains(python, tmp_path):
    SOUND.tofile(tmp_path / "sound.f32")
    pn.Graph(pn.Input() >> pn.Filter(fmax=900) >> pn.Resample(8000) >> pn.Sink()).save(tmp_path / "graph.json")
    blocks = python("-m", "pitchnodes.gnuradio", cwd=tmp_path).strip()
    python(program("grcc", how=""), "-o", tmp_path, HERE / "pitch.grc", cwd=tmp_path, GRC_BLOCKS_PATH=blocks)
    assert "set_chain(pn.PitchTracker(fmax=self.highest))" in (tmp_path / "pitch.py").read_text()
    python("pitch.py", cwd=tmp_path)
    expected = {**pn.PitchTracker(fmax=500)(SOUND, SR), **pn.load_graph(tmp_path / "graph.json")(SOUND, SR)}
    for port in "f0", "voiced_prob", "audio":
        assert_allclose(np.fromfile(tmp_path / f"{port}.f32", np.float32), expected[port], rtol=1e-5, atol=1e-5)


def test_vectors_messages_several_inputs_and_errors(python, tmp_path):
    assert python(HERE / "gnuradio_cases.py", cwd=tmp_path).endswith("all cases hold\n")
