"""Batches that share a folder, are interrupted, or lose their cluster."""

import argparse
import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
import soundfile

import pitchnodes as pn
from pitchnodes import jobs
from pitchnodes.cli import batch, job, journal, main
from pitchnodes.cli.arguments import add_batch
from pitchnodes.files import atomic_writer
from pitchnodes.graph import progress

SR = 8000
CLUSTER = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "protocol": "tcp://"}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_tone(path, f0=200):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, 0.2 * pn.signals.harmonic_complex(f0, sr=SR, duration=0.3), SR)


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def median_pitches():
    return sorted(round(sorted(pn.load_track(path)[1])[15]) for path in Path("out").glob("*.csv"))


def test_a_command_that_runs_in_the_middle_of_another_costs_neither_anything(monkeypatch, capfd):
    for path, f0 in {"x/a.wav": 100, "x/b.wav": 150, "y/b.wav": 200, "y/c.wav": 250}.items():
        write_tone(path, f0)
    call = job.Job.__call__

    def interrupted(self, name):
        if name == os.path.join("x", "b.wav"):
            assert main(["track", "y", "-o", "out"]) == 0
        return call(self, name)

    with monkeypatch.context() as patch, atomic_writer("out/other.txt") as being_written:
        patch.setattr(job.Job, "__call__", interrupted)
        assert main(["track", "x", "-o", "out"]) == 0
        being_written.write(b"whole")
    assert Path("out/other.txt").read_text() == "whole"
    assert median_pitches() == [100, 150, 200, 250]
    assert [main(["track", folder, "-o", "out"]) for folder in "xy"] == [0, 0]
    assert capfd.readouterr().err.count("0 tracked, 2 already done") == 2


JOB = job.Job(argparse.Namespace(command="track", format="csv", overwrite=False))
WRITER = """
import argparse, sys
from pitchnodes.cli.job import Job
JOB = Job(argparse.Namespace(command="track", format="csv", overwrite=False))
from pathlib import Path
from pitchnodes.cli.folder import OutputFolder
names = {str(path): Path(path.name) for path in Path(sys.argv[1]).iterdir()}
print(flush=True)
input()
folder = OutputFolder(Path("out"), names, JOB)
for name in names:
    folder.write(name, name.encode())
    folder.tidy()
"""


def test_two_processes_that_race_for_the_same_names_lose_nothing():
    from pitchnodes.cli.folder import OutputFolder

    inputs = [Path(folder, f"{index}.wav") for folder in "xy" for index in range(30)]
    for path in inputs:
        path.parent.mkdir(exist_ok=True)
        path.touch()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, folder], **pipes) for folder in "xy"]
    for step in (lambda w: w.stdout.readline(), lambda w: os.write(w.stdin.fileno(), b"\n"), lambda w: w.communicate()):
        for writer in writers:
            step(writer)
    assert [writer.returncode for writer in writers] == [0, 0]
    assert {path.read_text() for path in Path("out").glob("*.csv")} == set(map(str, inputs))
    folder = OutputFolder(Path("out"), {str(path): Path(path.name) for path in inputs}, JOB)
    assert all(folder.is_done(str(path)) for path in inputs)


@pytest.mark.parametrize(("version", "summary"), [("0.1.0", "1 tracked, 1 already"), ("9", "2 tracked, 0 already")])
def test_a_journal_of_version_0_1_resumes(version, summary, monkeypatch, capfd):
    monkeypatch.setattr(journal, "__version__", version)
    settings = {"method": "track", "fmin": 50.0, "fmax": None, "hop": 0.01, "lookahead": None, "channel": None}
    Path("out").mkdir()
    lines = []
    for name in "ab":
        write_tone(f"in/{name}.wav")
        Path(f"out/{name}.csv").write_text("0,0\n")
        status = os.stat(f"in/{name}.wav")
        stamp = [status.st_size, status.st_mtime_ns, "0.1.0", settings | {"format": "csv"}]
        entry = {"output": f"{name}.csv", "input": os.path.abspath(f"in/{name}.wav")}
        lines += [json.dumps(entry | {"done": done}) for done in (False, stamp)]
    Path("out/.pitchnodes-journal").write_text("\n".join(lines)[:-20])  # killed in the middle of a line
    assert [main(["track", "in", "-o", "out"]) for _ in range(2)] == [0, 0]
    said = capfd.readouterr().err
    assert summary in said and "0 tracked, 2 already" in said


def test_one_table_of_many_files_resumes(capfd):
    for name in "abc":
        write_tone(f"in/{name}.wav")
    parser = argparse.ArgumentParser()
    add_batch(parser.add_argument)
    arguments = parser.parse_args(["in"], argparse.Namespace(command="see", output="table.csv"))
    tables = []
    for work in (lambda name: 1 / ("b" not in name), lambda name: 2):
        seeing = type("Seeing", (job.Job,), {"verb": "seen", "node": lambda *_: None, "__call__": staticmethod(work)})
        status = batch.gather(seeing(arguments), arguments, lambda rows: json.dumps([*rows.values()]).encode())
        tables.append(json.loads(Path("table.csv").read_text()))
        assert status == (len(tables) == 1)
    assert tables == [[1, 1], [1, 2, 1]]
    assert "1 seen, 2 already done, 0 failed" in capfd.readouterr().err


ENDLESS = """
import os, sys, time
from pitchnodes.cli import job, main
job.Job.warm_up = lambda self: None
job.Job.__call__ = lambda *_: (open(f"{os.getpid()}.busy", "w"), time.sleep(3600))
sys.exit(main(["track", "in", "-o", "out", "--jobs", "2"]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the workers inherit their endless work by forking")
def test_an_interrupt_of_the_parent_alone_stops_its_workers():
    for name in "abcd":
        write_tone(f"in/{name}.wav")
    hear_interrupts = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with subprocess.Popen([sys.executable, "-c", hear_interrupts + ENDLESS], stderr=subprocess.PIPE) as process:
        try:
            wait_until(lambda: len(list(Path().glob("*.busy"))) == 2)
            workers = psutil.Process(process.pid).children()
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=120)[1] == b"pitchnodes: interrupted; finished outputs are kept\n"
        finally:
            process.kill()
    assert process.returncode == 130 and len(workers) == 2 and not any(worker.is_running() for worker in workers)


def test_a_cluster_without_workers_gets_one_line(capfd):
    from distributed import LocalCluster

    write_tone("in/a.wav")
    with LocalCluster(n_workers=0, **CLUSTER) as cluster:
        status = main(["track", "in", "-o", "out", "--scheduler", cluster.scheduler_address, "--scheduler-timeout=3"])
        (line,) = capfd.readouterr().err.splitlines()
    assert status == 1 and "has had no workers for 3 s" in line


@pytest.mark.parametrize("death", ["kill", "terminate"])
def test_a_lost_scheduler_gets_one_line(death):
    for name in "abc":
        write_tone(f"in/{name}.wav")
    serve = f"""
import time, distributed
cluster = distributed.LocalCluster(n_workers=0, **{CLUSTER})
print(cluster.scheduler_address, flush=True)
while len(cluster.scheduler.tasks) < 3:
    time.sleep(0.01)
if {death == "kill"}:
    import os; os._exit(1)
cluster.close()
"""
    with subprocess.Popen([sys.executable, "-c", serve], stdout=subprocess.PIPE, text=True) as scheduler:
        try:
            address = scheduler.stdout.readline().strip()
            command = [sys.executable, "-m", "pitchnodes", "track", "in", "-o", "out", "--scheduler", address]
            done = subprocess.run(command, capture_output=True, text=True, timeout=300)
        finally:
            scheduler.kill()
    assert (done.returncode, done.stderr) == (1, f"pitchnodes: lost the Dask scheduler at {address}\n")


def test_warnings_of_jobs_that_run_side_by_side_stay_with_their_items():
    import warnings

    both_running, outcomes = threading.Barrier(2), {}

    def work(item):
        both_running.wait()
        warnings.warn(item, pn.InputWarning, stacklevel=1)
        both_running.wait()

    def run(item):
        ((_, outcomes[item]),) = jobs.run_jobs(work, [item])

    threads = [threading.Thread(target=run, args=(item,)) for item in "ab"]
    for action in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            action(thread)
    assert {item: outcome.notices for item, outcome in outcomes.items()} == {"a": ("a",), "b": ("b",)}


@pytest.mark.parametrize("output", ["a.csv", "out/"])
@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_bars_appear_only_on_a_terminal(output, is_terminal, monkeypatch, capsys):
    write_tone("a.wav")
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    assert main(["track", "a.wav", "-o", output]) == 0
    assert ("\r" in capsys.readouterr().err) == is_terminal


def test_a_graph_that_begins_in_an_input_runs_on_a_file(capfd):
    write_tone("a.wav")
    pn.Graph(pn.Input() >> pn.PitchTracker(hop_length=80) >> pn.Sink(path="own.csv")).save("graph.json")
    assert main(["run", "graph.json"]) == 1
    assert "begins in an Input, which has no sound of its own; give FILE" in capfd.readouterr().err
    assert main(["run", "graph.json", "a.wav", "-o", "out/a.csv"]) == 0
    assert median_pitches() == [200] and not Path("own.csv").exists()
    assert main(["run", "graph.json", "a.wav"]) == 0
    assert Path("own.csv").read_text() == Path("out/a.csv").read_text()
