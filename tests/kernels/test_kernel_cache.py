"""Each test writes a small package of kernels, and imports it afresh to stand for a new process."""

import errno
import importlib
import os
import sys
import tempfile
import types
from pathlib import Path

import pytest

from pitchnodes.dsp import cache

FILES = {
    "__init__.py": "",
    "constants.py": "GAIN = 2\n",
    "callee.py": "from pitchnodes.dsp.jit import kernel\nfrom . import constants\n"
    "@kernel\ndef scale(x):\n    return constants.GAIN * x\n",
    "caller.py": "from pitchnodes.dsp.jit import kernel\nfrom toy.callee import scale\n"
    "@kernel\ndef run(x):\n    return scale(x) + 1\n",
    "unrelated.py": "",
}


class Toy:
    def __init__(self, folder):
        self.source, self.cache = folder / "toy", folder / "cache" / "pitchnodes"
        self.source.mkdir()
        for name, text in FILES.items():
            (self.source / name).write_text(text)

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        for value in vars(cache).values():
            getattr(value, "cache_clear", lambda: None)()
        for path in self.source.glob("*.py"):
            cache._stamps.pop(path, None)
        importlib.invalidate_caches()

    def start(self):
        self.forget()
        return importlib.import_module("toy.caller").run

    def run(self):
        """The result for 10, and whether it came from the cache."""
        kernel = self.start()
        return kernel(10), bool(kernel.stats.cache_hits)

    def edit(self, name, old, new):
        (self.source / name).write_text((self.source / name).read_text().replace(old, new))


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(cache, "_candidate_folders", lambda: [tmp_path / "cache" / "pitchnodes"])
    toy = Toy(tmp_path)
    yield toy
    toy.forget()


def test_a_second_start_compiles_nothing(toy):
    assert toy.run() == (21, False)
    (toy.source / "unrelated.py").write_text("CHANGED = True\n")
    assert toy.run() == (21, True)


@pytest.mark.parametrize(
    ("name", "old", "new", "result"), [("callee.py", "* x", "+ x", 13), ("constants.py", "2", "3", 31)]
)
def test_a_change_in_another_file_is_noticed_even_with_the_old_time_and_size(toy, name, old, new, result):
    toy.run()
    before = (toy.source / name).stat()
    toy.edit(name, old, new)
    os.utime(toy.source / name, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert toy.run() == (result, False)
    assert toy.run() == (result, True)


def test_an_upgrade_under_a_running_program_does_not_file_old_code_as_new(toy):
    running = toy.start()
    toy.edit("constants.py", "2", "50")
    assert running(10) == 21
    assert toy.run() == (501, False)


def test_a_reloaded_module_is_not_served_its_old_kernel(toy):
    toy.run()
    toy.edit("caller.py", "+ 1", "+ 100")
    assert importlib.reload(sys.modules["toy.caller"]).run(10) == 120


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: data[:900] + bytes(64) + data[964:]],
    ids=["empty", "cut", "overwritten"],
)
def test_a_damaged_entry_costs_one_compilation(toy, damage):
    toy.run()
    for path in toy.cache.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert toy.run() == (21, False)
    assert toy.run() == (21, True)


def test_a_full_disk_costs_a_compilation_and_leaves_nothing(toy, monkeypatch):
    def write_half(path, data):
        with path.open("wb") as file:
            file.write(data[: len(data) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as full:
        full.setattr(Path, "write_bytes", write_half)
        assert toy.run() == (21, False)
    assert not list(toy.cache.iterdir())
    assert toy.run() == (21, False)
    assert toy.run() == (21, True)


def test_kernels_run_where_no_folder_can_be_made(toy):
    toy.cache.parent.write_text("a file in the folder's place")
    assert toy.run() == (21, False)


def test_a_folder_that_denies_writing_is_tried_once(toy, monkeypatch):
    """As under an ACL of Windows, where os.access still allows it and `tempfile` would try name after name."""
    denied, tries, real_open = toy.cache.with_name("denied"), [], os.open

    def guarded_open(path, *arguments, **keywords):
        if denied in (Path(path), Path(path).parent):
            tries.append(path)
            raise PermissionError(errno.EACCES, "Access is denied")
        return real_open(path, *arguments, **keywords)

    monkeypatch.setattr(os, "open", guarded_open)
    monkeypatch.setattr(tempfile, "_os", types.SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(tempfile, "TMP_MAX", 100)
    monkeypatch.setattr(cache, "_candidate_folders", lambda: [denied, toy.cache])
    assert toy.run() == (21, False)
    assert len(tries) == 1
    assert toy.run() == (21, True)


def test_a_numba_that_stores_kernels_otherwise_costs_only_the_cache(toy, monkeypatch):
    toy.run()
    monkeypatch.delattr("numba.core.compiler.CompileResult._rebuild")
    assert toy.run() == (21, False)


def test_another_numba_compiles_again(toy, monkeypatch):
    toy.run()
    monkeypatch.setattr("numba.__version__", "9.0.0")
    toy.forget()
    importlib.import_module("toy.caller")
    assert cache.holds("toy.caller") is False


def test_outdated_entries_leave_only_the_packages_own_folder(toy, monkeypatch):
    toy.run()
    toy.edit("constants.py", "2", "3")
    toy.run()
    assert len(list(toy.cache.glob("toy.caller.run-*"))) == 2
    monkeypatch.setattr(cache, "_OWN_FOLDER", toy.cache)
    toy.edit("constants.py", "3", "4")
    toy.run()
    assert len(list(toy.cache.glob("toy.caller.run-*"))) == 1


def test_a_kernel_without_a_file_runs():
    names = {"__name__": "typed_at_a_prompt"}
    exec("from pitchnodes.dsp.jit import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n", names)
    assert names["twice"](4) == 8


def test_someone_at_a_prompt_is_told_once_why_it_waits(toy, monkeypatch, capsys):
    monkeypatch.setattr(sys, "ps1", ">>> ", raising=False)
    toy.run()
    assert capsys.readouterr().err.count("compiling") == 1
    toy.run()
    assert not capsys.readouterr().err
