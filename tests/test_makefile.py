import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.skipif(not shutil.which("make") or sys.platform == "win32", reason="needs make and a shell")


def make_demo(folder, script):
    """Run it with a shell script in the place of Python."""
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    python = folder / "python"
    python.write_text(f"#!/bin/sh\n{script}\n")
    python.chmod(0o755)
    return subprocess.run(
        ["make", "demo", f"PYTHON={python}", "VENV=.venv"], cwd=folder, capture_output=True, text=True
    )


def test_too_old_a_python_is_named_at_once(tmp_path):
    pretend = "import sys; sys.version_info, sys.version = (3, 9, 2), '3.9.2 (default)'; exec(sys.argv[2])"
    done = make_demo(tmp_path, f'exec "{sys.executable}" -c "{pretend}" "$@"')
    assert done.returncode and "needs Python 3.11 or newer" in done.stderr and " is 3.9.2" in done.stderr
    assert not (tmp_path / ".venv").exists()


def test_a_half_made_environment_is_removed(tmp_path):
    done = make_demo(tmp_path, f'[ "$1" = -c ] && exec "{sys.executable}" "$@"\nmkdir "$3"; echo no ensurepip; exit 1')
    assert done.returncode and "no ensurepip" in done.stdout
    assert not (tmp_path / ".venv").exists()
