"""Changes of parameter, from other threads and across streams."""

import threading
import time

import numpy as np
import pytest

import pitchnodes as pn

BLOCK = np.zeros(10)


class Divide(pn.Node):
    """Divides the rate. It dawdles while it prepares, which gives other threads their chance."""

    by = pn.Parameter(1, min=1)
    other = pn.Parameter(0)
    needs = pn.Parameter(0.0)
    while_preparing = staticmethod(lambda: time.sleep(0.001))

    def prepare(self, audio):
        self.while_preparing()
        if audio.rate < self.needs:
            raise pn.ParameterError("the rate is too low")
        self.position = 0
        return audio.derive(hop=self.by)

    def process(self, audio):
        first, self.position = -self.position % self.by, self.position + len(audio)
        return audio[first :: self.by]


def at_once(*jobs):
    """What each job raised, or None."""
    barrier, errors = threading.Barrier(len(jobs)), [None] * len(jobs)

    def work(index):
        barrier.wait()
        try:
            jobs[index]()
        except pn.ParameterError as error:
            errors[index] = error

    threads = [threading.Thread(target=work, args=(index,)) for index in range(len(jobs))]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return errors


@pytest.mark.parametrize("attempt", range(10))
def test_of_two_racing_changes_that_do_not_go_together_one_is_refused(attempt):
    first, second = Divide(), Divide()
    stream = (first >> second).stream(sr=1000)
    errors = at_once(lambda: first.set(by=4), lambda: second.set(needs=500))
    assert errors.count(None) == 1
    assert (first.by, second.needs) in ((4, 0), (1, 500))
    assert stream.push(BLOCK).specs["audio"].rate == 1000 / first.by


@pytest.mark.parametrize("attempt", range(10))
def test_racing_changes_of_one_node_are_both_kept(attempt):
    node = Divide()
    stream = node.stream(sr=1000)
    assert at_once(lambda: node.set(by=2), lambda: node.set(other=7)) == [None, None]
    assert (node.by, node.other, stream.push(BLOCK).specs["audio"].rate) == (2, 7, 500)


def test_a_stream_never_meets_values_that_were_not_tried_together():
    first, second = Divide(), Divide()
    stream, done = (first >> second).stream(sr=1000), threading.Event()

    def change():
        try:
            for _ in range(25):
                first.by = 4
                first.by = 1
                second.needs = 500
                second.needs = 0
        finally:
            done.set()

    def push():
        while not done.is_set():
            stream.push(BLOCK)

    assert at_once(change, push) == [None, None]


def test_a_slow_prepare_holds_up_no_stream():
    slow, other = Divide(), Divide()
    streams = [node.stream(sr=1000) for node in (slow, other)]
    entered, release = threading.Event(), threading.Event()
    slow.while_preparing = lambda: (entered.set(), release.wait(60))
    thread = threading.Thread(target=slow.set, kwargs={"by": 2})
    thread.start()
    entered.wait(60)
    other.by = 5
    rates = [stream.push(BLOCK).specs["audio"].rate for stream in (*streams, Divide().stream(sr=10))]
    was_still_preparing = thread.is_alive()
    release.set()
    thread.join()
    assert was_still_preparing and rates == [1000, 200, 10]
    assert streams[0].push(BLOCK).specs["audio"].rate == 500


def dropped_in_a_cycle(stream):
    stream.cycle = stream


@pytest.mark.parametrize("finish", [pn.Stream.flush, pn.Stream.close, dropped_in_a_cycle, lambda stream: None])
def test_a_stream_that_is_done_with_refuses_nothing(finish):
    node = Divide()
    stream = node.stream(sr=100)
    stream.push(BLOCK)
    with pytest.raises(pn.ParameterError, match="too low") as caught:
        node.needs = 500
    assert "close()" in caught.value.__notes__[-1]
    finish(stream)
    del stream, caught
    node.needs = 500
    assert node.needs == 500


def test_a_stream_that_a_newer_one_has_replaced_refuses_nothing_and_says_so_if_it_goes_on():
    node = Divide()
    old = node.stream(sr=100)
    old.push(BLOCK)
    new = node.stream(sr=1000)
    node.set(needs=500, by=2)
    assert new.push(BLOCK).specs["audio"].rate == 500
    with pytest.warns(pn.GraphWarning, match="keeps its earlier settings, because Divide: the rate is too low"):
        assert old.push(BLOCK).specs["audio"].rate == 100


def test_a_frequency_may_be_a_note_name_or_an_array_without_axes():
    hertz = pn.Parameter((1.0,), unit="Hz")
    np.testing.assert_allclose(hertz.check(["A4", "Bb3", "A4+50", np.array(5)]), [440, 233.0819, 452.893, 5], rtol=1e-6)
    assert Divide().stream(sr=np.array(100)).specs["audio"].rate == 100
    for wrong in ("H2", "A", "440"):
        with pytest.raises(pn.ParameterError, match="note name is written"):
            hertz.check(wrong)
