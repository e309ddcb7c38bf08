import os
import shutil
import site
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

import pitchnodes

ROOT = Path(__file__).parents[1]
PACKAGES = {"pitchnodes": "pitchnodes", "widgets": "pitchnodes_widgets"}
OFFLINE = ["--quiet", "--no-deps", "--no-index", "--disable-pip-version-check"]
# A kernel that compiles in a moment, and whose callee lies in another file.
PROBE = """
from .comb import comb
from .jit import kernel

@kernel
def probe(sample):
    return comb(sample, 1.0, 1.0, 0.0)[0]
"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    for name in PACKAGES:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    (folder / "pitchnodes/dsp/probe.py").write_text(PROBE)
    return folder


def build(project, name):
    shutil.rmtree(project / "build", ignore_errors=True)
    command = [sys.executable, "-m", "pip", "wheel", *OFFLINE, "--no-build-isolation", "-w", project / name, project]
    subprocess.run(command, check=True)
    return next((project / name).glob("*.whl"))


@pytest.fixture(scope="module")
def wheel(project):
    return build(project, "old")


def test_the_wheel_holds_every_file_of_both_packages(project, wheel):
    expected = {
        f"{package}/{path.relative_to(project / folder).as_posix()}"
        for folder, package in PACKAGES.items()
        for path in (project / folder).rglob("*")
        if path.is_file()
    }
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info" not in name} == expected


def replace_once(path, old, new):
    assert path.read_text().count(old) == 1
    path.write_text(path.read_text().replace(old, new))


def test_an_upgrade_in_which_only_a_shared_kernel_differs_gives_the_new_numbers(project, wheel, tmp_path):
    venv.create(tmp_path, symlinks=os.name == "posix")
    python = tmp_path / ("Scripts" if os.name == "nt" else "bin") / "python"
    packages = next(tmp_path.rglob("site-packages"))
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "NUMBA_CACHE_DIR")}

    def run(*arguments):
        return subprocess.check_output([python, *arguments], cwd=tmp_path, env=environment, text=True)

    def probe():
        """Its result, and whether it came from the cache."""
        return run("-c", "from pitchnodes.dsp.probe import probe; print(probe(10.0), bool(probe.stats.cache_hits))")

    run("-m", "pip", "install", *OFFLINE, "--no-compile", "--ignore-installed", wheel)
    assert [probe(), probe()] == ["11.0 False\n", "11.0 True\n"]
    assert list(packages.rglob("*.kernel"))

    replace_once(project / "pitchnodes/dsp/comb.py", "return sample + delayed,", "return sample + 2 * delayed,")
    replace_once(project / "pyproject.toml", f'version = "{pitchnodes.__version__}"', 'version = "999"')
    run("-m", "pip", "install", *OFFLINE, "--no-compile", "--upgrade", build(project, "new"))
    assert list(packages.rglob("*.kernel")), "pip leaves the old cache behind, which is the danger"
    assert probe() == "12.0 False\n"
