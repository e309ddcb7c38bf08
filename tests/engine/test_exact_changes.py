"""A change before the same sample gives the same output for any blocks, and disturbs nothing that goes on."""

import functools
import operator
import tracemalloc

import numpy as np
import pytest

import pitchnodes as pn

SR = 8000


def clock(seconds, sr=SR):
    return np.arange(round(seconds * sr)) / sr


def tone(hz, seconds):
    return 0.1 * sum(np.sin(2 * np.pi * k * hz * clock(seconds)) / k for k in range(1, 8))


def pushed(chain, y, changes, size, sr=SR, may_refuse=False):
    """All blocks. ``changes`` holds the sample before which each is made, its node and its settings."""
    stream, blocks, start = chain.stream(sr=sr), [], 0
    for stop in sorted({*range(size, y.shape[-1], size), *(at for at, _, _ in changes), y.shape[-1]}):
        blocks.append(stream.push(y[..., start:stop]))
        start = stop
        for at, node, settings in changes:
            if at == stop:
                try:
                    node.set(**settings)
                except pn.ParameterError as error:
                    assert may_refuse and "cycle" in str(error)
    return [*blocks, stream.flush()]


def changed(node, y, at, size=800, sr=SR, **settings):
    return pn.Block.concatenate(pushed(node, y, [(at, node, settings)], size, sr))


class Remembers(pn.Node):
    """A running sum, which shows every sample of the past that it was given."""

    step = pn.Parameter(1.0)

    def prepare(self, audio):
        self.factor, self.total = self.step, np.zeros((*audio.shape, 1))

    def process(self, audio):
        sums = np.cumsum(np.concatenate([self.total, audio], axis=-1), axis=-1)
        self.total = sums[..., -1:]
        return np.sin(self.factor * sums[..., 1:])


class Rewires(pn.Composite):
    stages = pn.Parameter(1)
    fmax = pn.Parameter(900.0)

    def wire(self, audio):
        for _ in range(self.stages):
            audio = audio >> pn.Filter(fmax=self.fmax) >> Remembers()
        return audio


@pn.node(frame_length=64, hop_length=16, output="peak")
def Peak(frames):
    return abs(frames).max(axis=-2)


# Each class, with the settings between which it changes.
SOUND_TO_SOUND = {
    Remembers: [{"step": 1}, {"step": 2}, {"step": 3}],
    Rewires: [{"stages": 1, "fmax": 900}, {"stages": 2, "fmax": 900}, {"stages": 2, "fmax": 500}],
    pn.Gain: [{"db": 0}, {"db": -6}, {"db": 3}],
    pn.Filter: [{"fmin": 1}, {"fmin": 200}, {"fmin": 30}],
    pn.HighPass: [{"cutoff": 30}, {"cutoff": 100}],
    pn.Resample: [{"rate": 8000}, {"rate": 6000}, {"rate": 11025}],
    pn.Smooth: [{"duration": 0.001}, {"duration": 0.004}],
    pn.HumRemover: [{"lookahead": 0}, {"lookahead": 0.3}, {"lookahead": 0.05}],
}
MEASURES = {
    Peak: [{"hop_length": 16}, {"hop_length": 50}, {"hop_length": 7}],
    pn.Level: [{"frame_length": 100}, {"frame_length": 3000}],
    pn.PitchTracker: [{"lookahead": 0.01}, {"lookahead": 0.4}, {"lookahead": 0.1}],
    pn.NoteSegmenter: [{"lookahead": 0.06}, {"lookahead": 0.5}, {"lookahead": 0.2}],
    pn.PMHLLBank: [{"start": [200], "hop_length": 40}, {"start": [150, 300], "hop_length": 40}],
}


@pn.node(output="control")
def Steer(level, centre=0.0, spread=1.0):
    return np.where(np.cos(level) > 0.9, np.nan, centre + spread * np.sin(level))


class Weighs(pn.Composite):
    weight = pn.Parameter(1.0)
    hold = pn.Parameter(0.0)

    def wire(self, audio):
        gate = pn.Gate(threshold=10 * self.weight - 35, hold=self.hold)
        return audio >> pn.Level() >> gate["level"], audio >> gate >> pn.Gain(db=self.weight)


# Each class, its changes, a parameter to wire, and the centre and spread of that one's values.
STEERED = [
    (pn.Gain, SOUND_TO_SOUND[pn.Gain], "db", 0, 6),
    (pn.Filter, [{"fmax": 900, "order": 4}, {"fmax": 500}, {"order": 3}], "fmax", 1000, 800),
    (Weighs, [{"weight": 1}, {"weight": 2}, {"hold": 0.1}], "weight", 0, 1),
]
IN_A_CYCLE = {
    pn.Gain: SOUND_TO_SOUND[pn.Gain],
    pn.Smooth: SOUND_TO_SOUND[pn.Smooth],
    pn.Filter: SOUND_TO_SOUND[pn.Filter],
}
DELAYS = {pn.Delay: [{"length": 400}, {"length": 250}, {"length": 900}]}


def random_graph(rng, acts):
    """A graph that branches and joins, its sinks, and changes of its nodes, some of them close together.

    One that ``acts`` also has wired parameters and cycles, each of which may lie within the other.
    """
    options = {}

    def pick(table):
        cls = list(table)[rng.integers(len(table))]
        node = cls(**table[cls][0])
        options[node] = table[cls]
        return node

    def steered(heard):
        cls, settings, parameter, centre, spread = STEERED[rng.integers(len(STEERED))]
        node, level = pick({cls: settings}), pn.Level(frame_length=64, hop_length=rng.choice([37, 80]))
        mono = pn.Sum("channel", mean=True)
        chains.append(heard >> level >> mono >> Steer(centre=centre, spread=spread) >> node[parameter])
        return node

    def cycle(sound):
        mix, delay = pn.Mix(), pick(DELAYS)
        inside = [delay, pick(IN_A_CYCLE), steered([sounds[0], delay][rng.integers(2)]), pn.Gain(db=-15)]
        chains.append(
            functools.reduce(operator.rshift, [sound, mix, *inside[:2][:: rng.choice([1, -1])], *inside[2:], mix])
        )
        return mix

    sounds, chains = [pn.Input()], []
    for _ in range(rng.integers(2, 6)):
        if acts and rng.random() < 0.6:
            node = cycle(sounds[-1]) if rng.random() < 0.5 else steered(sounds[rng.integers(len(sounds))])
            chains.append(sounds[-1] >> node)
            sounds.append(node)
            continue
        node = pn.Mix() if len(sounds) > 1 and rng.random() < 0.3 else pick(SOUND_TO_SOUND)
        feeding = rng.choice(len(sounds), 2 if isinstance(node, pn.Mix) else 1, replace=False)
        chains += [sounds[index] >> node for index in feeding]
        sounds.append(node)
    sinks = [pn.Sink() for _ in range(2)]
    chains += [sounds[-1] >> sinks[0], sounds[rng.integers(len(sounds))] >> pick(MEASURES) >> sinks[1]]
    chains += [node >> pn.Sink(last=0.01) for node in sounds if isinstance(node, pn.Mix)]
    times = np.repeat(rng.integers(1, 2 * SR, 3), 2) + rng.integers(0, 100, 6)
    nodes = [list(options)[index] for index in rng.integers(len(options), size=6)]
    settings = [options[node][rng.integers(1, len(options[node]))] for node in nodes]
    return pn.Graph(*chains), sinks, list(zip(times.tolist(), nodes, settings, strict=True))


# With 219, an input of a Mix begins anew after a gap.
@pytest.mark.parametrize(
    ("seed", "acts"), [(seed, False) for seed in [*range(40), 219]] + [(s, True) for s in range(16)]
)
def test_changes_in_a_random_graph_give_the_same_output_for_any_blocks(seed, acts):
    y = np.r_[tone(220, 1.2), tone(277, 1.2)] + 0.01 * np.random.default_rng(0).standard_normal(round(2.4 * SR))
    results = []
    for size in 311, 3 * SR:
        graph, sinks, changes = random_graph(np.random.default_rng(seed), acts)
        pushed(graph, np.stack([y, y[::-1]]) if seed % 4 == 0 else y, changes, size, may_refuse=acts)
        results.append([segment for sink in sinks for segment in sink.segments])
    for small, large in zip(*results, strict=True):
        assert small.specs == large.specs
        for port, spec in small.specs.items():
            arrays = [np.array(block[port].tolist()) if spec.fields else block[port] for block in (small, large)]
            np.testing.assert_allclose(*arrays, rtol=1e-4, atol=1e-4, err_msg=port)


@pytest.mark.parametrize("settings", [{"lookahead": 0.5}, {"lookahead": None}, {"max_voices": 4}, {"fmin": 100}])
def test_a_note_that_sounds_keeps_its_onset(settings):
    y = np.r_[tone(220, 2), tone(277, 2)]
    plain, result = pn.NoteSegmenter()(y, sr=SR), changed(pn.NoteSegmenter(), y, 12000, **settings)
    assert result["notes"]["time"][0] == plain["notes"]["time"][0]
    np.testing.assert_allclose(result["notes"][["time", "end"]].tolist(), [(0, 2), (2, 4)], atol=0.06)
    assert len(result["onsets"]) == 2


def test_each_note_of_a_chord_keeps_its_onset_through_several_changes():
    node, y = pn.NoteSegmenter(max_voices=4), tone(220, 4) + np.r_[np.zeros(SR), tone(349, 3)]
    changes = [(2 * SR, node, {"lookahead": 0.5}), (3 * SR, node, {"max_voices": 3})]
    notes = pn.Block.concatenate(pushed(node, np.stack([y, y]), changes, 800))["notes"]
    for channel in range(2):
        own = notes[notes["channel"] == channel]
        np.testing.assert_allclose(own[["time", "end"]].tolist(), [(0, 4), (1, 4)], atol=0.1)


def test_a_note_that_the_new_settings_do_not_find_ends_at_the_change():
    notes = changed(pn.NoteSegmenter(), tone(220, 3), 12000, max_voices=2, fmin=1900, fmax=2100)["notes"]
    np.testing.assert_allclose(notes[["time", "end"]].tolist(), [(0, 1.5)], atol=0.06)


def test_the_past_that_is_kept_for_a_restart_stays_short_though_the_lookahead_has_no_bound():
    stream, y, sizes = pn.NoteSegmenter(lookahead=None).stream(sr=SR), np.r_[tone(220, 2), tone(277, 2)], []
    stream.push(y)
    tracemalloc.start()
    for _ in range(24):
        stream.push(y)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[3] < 5 * y.astype(np.float32).nbytes


class Loud(pn.Node):
    """An event for each stretch above a level."""

    outputs = ("marks",)
    level = pn.Parameter(0.5)

    def prepare(self, audio):
        self.spec, self.above = audio.derive_events(end="s"), self.level
        self.position, self.open = 0, np.zeros(0)
        return self.spec

    def process(self, audio):
        edges = np.flatnonzero(np.diff(audio > self.above, prepend=bool(len(self.open))))
        times = np.r_[self.open, (self.position + edges) / SR]
        self.position += len(audio)
        whole, self.open = np.split(times, [len(times) // 2 * 2])
        return self.spec.events(time=whole[::2], end=whole[1::2])

    def flush(self):
        return self.spec.events(time=self.open, end=self.position / SR)


def test_after_a_restart_both_ends_of_an_event_lie_on_the_time_axis_of_the_run():
    spans = [(0.5, 2.5), (3.0, 3.5)]
    y = sum((start <= clock(4)) & (clock(4) < end) for start, end in spans).astype(float)
    np.testing.assert_allclose(changed(Loud(), y, 2 * SR, level=0.6)["marks"].tolist(), spans)


@pytest.mark.parametrize(("sr", "mains"), [(8000, 50), (500, 60)])
@pytest.mark.parametrize("settings", [{"harmonics": 99}, {"memory": 4}, {"lookahead": 0.5}])
def test_hum_that_was_found_stays_out(sr, mains, settings):
    noise = 0.02 * np.random.default_rng(0).standard_normal(14 * sr)
    hum = 0.05 * np.sin(2 * np.pi * mains * clock(14, sr))
    left = changed(pn.HumRemover(), noise + hum, 12 * sr, sr, sr, **settings)["audio"] - noise
    assert left[12 * sr : 13 * sr].std() < 0.1 * hum.std()


@pytest.mark.parametrize(
    ("hz", "before", "after"),
    [(200, {"fmax": 400}, {"fmax": 460}), (50, {"fmin": 20}, {"fmin": 30}), (200, {"fmax": 400}, {"order": 7})],
)
@pytest.mark.parametrize("at", [8000, 8013, 8040])
def test_a_moved_filter_does_not_click(hz, before, after, at):
    y = np.sin(2 * np.pi * hz * clock(1.2))
    [result] = changed(pn.Filter(**before), y, at, **after).values()
    assert abs(np.diff(result[4000:])).max() < 1.2 * abs(np.diff(y)).max()
    [settled] = pn.Filter(**before | after)(y, sr=SR).values()
    np.testing.assert_allclose(result[at + 200 :], settled[at + 200 :], atol=1e-4)


def test_a_filter_that_is_dragged_does_not_click():
    node, y = pn.Filter(fmax=300), np.sin(2 * np.pi * 200 * clock(1.5))
    changes = [(8000 + 40 * step, node, {"fmax": 300 + 20 * step}) for step in range(1, 50)]
    [result] = pn.Block.concatenate(pushed(node, y, changes, 800)).values()
    assert len(result) == len(y) and abs(np.diff(result[4000:])).max() < 1.2 * abs(np.diff(y)).max()


def test_a_slow_filter_has_settled_after_a_restart():
    y = 1 + np.sin(2 * np.pi * 10 * clock(60, 100))
    [result] = changed(pn.Filter(fmin=0.5), y, 4000, sr=100, fmin=0.6).values()
    [settled] = pn.Filter(fmin=0.6)(y, sr=100).values()
    np.testing.assert_allclose(result[4050:], settled[4050:], atol=1e-3)
