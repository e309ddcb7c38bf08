import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import soundfile

import pitchnodes as pn
from pitchnodes.cli import job, main

SR = 8000
COMMAND = [sys.executable, "-m", "pitchnodes", "track"]


def write_tone(path, f0, duration=0.5):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, 0.2 * pn.signals.harmonic_complex(f0, sr=SR, duration=duration), SR)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def pitches(folder="out"):
    return {name: round(np.median(pn.load_track(Path(folder, name))[1])) for name in contents(folder) if name[0] != "."}


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def big_batch(tmp_path_factory):
    """A folder of inputs, and the files of one unbroken run."""
    folder = tmp_path_factory.mktemp("batch")
    for index in range(16):
        write_tone(folder / "in" / f"{index}.wav", 100 + 10 * index, duration=12)
    assert main(["track", str(folder / "in"), "-o", str(folder / "out"), "-q"]) == 0
    return str(folder / "in"), contents(folder / "out")


def test_inputs_of_one_name_never_share_an_output_and_a_bad_file_stops_nothing(capfd):
    for path, f0 in {"in/x/a.wav": 100, "in/y/a.wav": 200, "in/y/a.flac": 300, "in/b.wav": 400}.items():
        write_tone(path, f0)
    Path("in/bad.wav").write_text("not a sound")
    Path("in/notes.txt").write_text("not even tried")
    assert main(["track", "in", "in/b.wav", "-o", "out"]) == 1
    assert pitches() == {"x/a.csv": 100, "y/a.wav.csv": 200, "y/a.flac.csv": 300, "b.csv": 400}
    assert "4 tracked, 0 already done, 1 failed" in capfd.readouterr().err


def test_a_later_batch_keeps_the_outputs_of_an_earlier_one():
    for folder, f0 in {"x": 100, "y": 200, "z": 300}.items():
        write_tone(f"{folder}/a.wav", f0)
        assert main(["track", folder, "-o", "out"]) == 0
    assert sorted(pitches().values()) == [100, 200, 300]


def test_resume_redoes_only_what_changed(capfd):
    write_tone("in/a.wav", 100)
    write_tone("in/b.wav", 200)
    steps = [
        (lambda: None, [], "2 tracked, 0 already"),
        (lambda: None, [], "0 tracked, 2 already"),
        (lambda: write_tone("in/a.wav", 150, duration=0.6), [], "1 tracked, 1 already"),
        (lambda: os.remove("out/b.csv"), [], "1 tracked, 1 already"),
        (lambda: None, ["--no-resume"], "2 tracked, 0 already"),
        (lambda: None, ["--fmax", "500"], "2 tracked, 0 already"),
    ]
    for change, options, summary in steps:
        change()
        assert main(["track", "in", "-o", "out", *options]) == 0
        assert summary in capfd.readouterr().err
    assert pitches() == {"a.csv": 150, "b.csv": 200}


def test_a_reference_beside_the_sound_is_not_overwritten(capfd):
    write_tone("in/a.wav", 100)
    Path("in/a.csv").write_text("precious")
    assert main(["track", "in", "-o", "in"]) == 1
    assert "--overwrite" in capfd.readouterr().err
    assert Path("in/a.csv").read_text() == "precious"
    assert main(["track", "in", "-o", "in", "--overwrite"]) == 0
    assert len(pn.load_track("in/a.csv")[0]) == 51


@pytest.mark.skipif(sys.platform != "linux", reason="the workers inherit the fault by forking")
def test_a_file_that_kills_its_worker_fails_alone(monkeypatch, capfd):
    for index in range(6):
        write_tone(f"in/{index}.wav", 200)
    call = job.Job.__call__
    monkeypatch.setattr(job.Job, "__call__", lambda self, name: os._exit(9) if "2" in name else call(self, name))
    assert main(["track", "in", "-o", "out", "--jobs", "2"]) == 1
    assert sorted(pitches()) == ["0.csv", "1.csv", "3.csv", "4.csv", "5.csv"]
    assert "2.wav: the process that read it died" in capfd.readouterr().err


def test_a_killed_batch_resumes_to_the_same_files(big_batch):
    inputs, expected = big_batch
    process = subprocess.Popen([*COMMAND, inputs, "-o", "out", "--jobs", "2", "-q"])
    wait_until(lambda: len(list(Path("out").glob("*.csv"))) >= 2)
    workers = psutil.Process(process.pid).children()
    process.kill()
    process.wait()
    wait_until(lambda: all(not w.is_running() or w.status() == psutil.STATUS_ZOMBIE for w in workers))
    assert 2 <= len(list(Path("out").glob("*.csv"))) < 16
    Path("out/.pitchnodes-0123.partial").write_text("what a kill in mid-write leaves")
    assert main(["track", inputs, "-o", "out", "--jobs", "2"]) == 0
    assert contents("out") == expected


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_files(big_batch):
    from distributed import Client, LocalCluster

    inputs, expected = big_batch
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        process = subprocess.Popen([*COMMAND, inputs, "-o", "out", "--scheduler", cluster.scheduler_address, "-q"])
        wait_until(lambda: len(list(Path("out").glob("*.csv"))) >= 2 or process.poll() is not None)
        psutil.Process(victim).kill()
        assert len(list(Path("out").glob("*.csv"))) < 16
        assert process.wait(300) == 0
    assert contents("out") == expected


@pytest.mark.skipif(sys.platform != "linux", reason="relies on how Linux finds a home folder")
def test_it_runs_and_caches_with_no_writable_installation_or_home(tmp_path):
    # Root can write anywhere, so files stand where the cache folders would have to be.
    shutil.copytree(Path(pn.__file__).parent, "site/pitchnodes", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in list(Path("site").rglob("__init__.py")):
        folder.with_name("__pycache__").touch()
    Path("home").touch()
    Path("temporary").mkdir()
    write_tone("a.wav", 200)
    environment = {"PYTHONPATH": "site", "HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "temporary")}
    command = [*COMMAND, "a.wav", "-o", "a.csv", "--method", "pmhll", "-q"]
    first, second = (subprocess.run(command, env=environment, capture_output=True, text=True) for _ in range(2))
    assert (first.returncode, second.returncode, second.stderr) == (0, 0, "")
    assert "compiling" in first.stderr
    assert round(np.median(pn.load_track("a.csv")[1])) == 200
    cached = {path.name.split(".")[2] for path in Path("temporary").rglob("*.kernel")}
    assert cached == {"highpass", "resample", "pmhll", "simd"}  # only what this method uses, and the trial of numba
