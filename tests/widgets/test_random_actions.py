"""Random runs of a user's actions. After each, all that a view shows and hands out must equal a fresh analysis."""

import numpy as np
import pitchnodes_widgets as pw
import pytest
import soundfile
from jupyter_page import eventually
from page_stand_in import entry
from workbench_parts import SR, Peak, Scale, choose_file, curve, run_code

import pitchnodes as pn

ACTIONS = 16


def tune(rng, seconds):
    hertz = np.repeat(rng.choice([180, 200, 220, 260], 4), round(seconds * SR / 4))
    return 0.2 * pn.signals.harmonic_complex(hertz, sr=SR, harmonics={1: 1, 2: 0.4, 3: 0.2})


@pytest.fixture
def files(tmp_path, seed):
    rng = np.random.default_rng(seed)
    soundfile.write(tmp_path / "mono.wav", tune(rng, 1.6), SR)
    soundfile.write(tmp_path / "stereo.wav", np.transpose([tune(rng, 2), tune(rng, 2) / 2]), SR)
    return [tmp_path / "mono.wav", tmp_path / "stereo.wav"]


def assert_drawn(line, fresh, window):
    """Each voiced frame in view is a point of the line, and the line has no other."""
    times, heights = line
    frames = np.rint(times * float(fresh.specs["f0"].rate)).astype(int)
    np.testing.assert_allclose(heights, fresh["f0"][frames], rtol=1e-6)
    in_view = np.isfinite(fresh["f0"]) & (fresh.times >= window[0]) & (fresh.times <= window[1])
    assert set(np.flatnonzero(in_view)) <= set(frames)


def assert_page_shows(page, fresh):
    """The page must get there by itself, before anything that waits for the analysis is called."""
    view = page.view
    eventually(lambda: view._shown is not None and not view._stale and not view._runner.playing, "a frame")
    eventually(lambda: np.array_equal(view._shown.result.get("f0"), fresh["f0"], equal_nan=True), "the result", 60)


class Explorer:
    """A user of `explore`, who also keeps in mind what should be so."""

    def __init__(self, page, files, rng, peak, scale):
        self.page, self.view, self.files, self.rng, self.peak, self.scale = page, page.view, files, rng, peak, scale
        self.file, self.channel, self.factor, self.gain, self.reference, self.pins = (
            files[1],
            "Mono",
            1.0,
            1.0,
            None,
            [],
        )

    def type_a_value(self):
        for _ in range(self.rng.integers(1, 4)):
            self.factor = float(self.rng.choice([0.5, 0.8, 1, 1.01, 1.3]))
            entry(self.view, "factor").value = f"{self.factor:g}"

    def set_from_code(self):
        self.scale.gain = self.gain = float(self.rng.choice([0, 0.5, 1, 2], p=[0.1, 0.3, 0.3, 0.3]))
        self.peak.factor = self.factor = float(self.rng.choice([1, 1.2]))

    def type_nonsense(self):
        entry(self.view, "factor").value = "99"
        self.view._say("")

    def open_a_file(self):
        self.file, self.reference = self.files[1 - self.files.index(self.file)], None
        choose_file(self.view, self.file)

    def choose_a_channel(self):
        if self.file == self.files[1]:
            self.view._analyser.wait_for_sound()
            self.view._pickers[0].channel.value = self.channel = ["Mono", 0, 1][self.rng.integers(3)]

    def load_a_reference(self):
        other = self.analyse(factor=float(self.rng.choice([1, 1.2])), gain=1)
        self.view.reference = self.reference = other.times, np.nan_to_num(other["f0"])

    def remove_the_reference(self):
        self.view.reference = self.reference = None

    def pin(self):
        if len(self.pins) < 3:
            self.page.press("Pin")
            self.pins.append((self.factor, self.gain, self.file, self.channel))

    def go_back_to_a_pin(self):
        if self.pins:
            self.view.picture()
            k = self.rng.integers(len(self.pins))
            self.page.press(f"pin {k + 1}")
            self.factor, self.gain, file, channel = self.pins[k]
            self.channel = channel if file == self.file == self.files[1] else self.channel

    def zoom(self):
        self.view.zoom(start := self.rng.uniform(0, 1), start + 0.5)

    def sweep(self):
        self.page.press("Sweep factor")

    def restart_and_pause(self):
        self.view.restart()
        self.view.pause()
        self.view.play()
        self.view._transport.pause()

    def analyse(self, factor, gain, channel=None):
        channel = "Mono" if self.file == self.files[0] else self.channel if channel is None else channel
        source = pn.Source(self.file, **{"mono": True} if channel == "Mono" else {"channel": channel})
        return (Scale(gain=gain) >> Peak(factor=factor))(source)

    def score(self, result):
        return f"{pn.score_track(self.reference, (result.times, np.nan_to_num(result['f0'])))['Overall Accuracy']:.1%}"


@pytest.mark.filterwarnings("ignore:.*no voiced frames")
@pytest.mark.parametrize("seed", range(2))
def test_explore(show, files, pictures, tmp_path, seed):
    rng, peak, scale = np.random.default_rng(seed), Peak(), Scale()
    page = show(pw.explore(scale >> peak, files[1]))
    view, user = page.view, Explorer(page, files, rng, peak, scale)
    actions = [name for name in vars(Explorer) if name not in ("analyse", "score") and not name.startswith("_")]
    for name in [*rng.permutation(actions), *rng.choice(actions, ACTIONS - len(actions))]:
        getattr(user, name)()
        fresh = user.analyse(user.factor, user.gain)
        if rng.random() < 0.5:
            assert_page_shows(page, fresh)
        view._say("")

        page.download("Picture", tmp_path)
        (state, caption), window = pictures[-1], view._transport.window
        for line in (curve(page), curve(page, state)):
            assert_drawn(line, fresh, window)
        channel = f", channel {user.channel}" * (user.file == files[1] and user.channel != "Mono")
        assert caption[0] == f"{user.file.name}{channel} >> {Scale(gain=user.gain)!r} >> {Peak(factor=user.factor)!r}"
        score = user.score(fresh) if user.reference else None
        assert view._comparison.score.value == (f"{score} right" if score else "")
        assert len(caption) == 1 + bool(score) + len(user.pins) and (not score or caption[1].startswith(score))
        for k, (factor, gain, file, channel) in enumerate(user.pins):
            pinned = user.analyse(factor, gain, channel if file == user.file else None)
            assert view._scene.pins[f"pin {k + 1}"] == pinned
            assert not score or caption[2 + k].endswith(user.score(pinned))
        if view._sweeper._note.value.startswith("Best"):
            assert all(
                f"{got:.1f}%" == user.score(user.analyse(v, user.gain)) for v, got in view._sweeper.scores.items()
            )

        table = np.genfromtxt(page.download("Data", tmp_path), delimiter=",", names=True)
        np.testing.assert_allclose([table["time"], table["f0"]], [fresh.times, fresh["f0"]], rtol=1e-6)
        assert pn.load_graph(page.download("Graph", tmp_path))() == fresh
        names, layout = run_code(view.code())
        assert names["result"] == fresh
        assert not score or f"{score} of frames right" in layout.children[-1].xaxis[0].axis_label.text


class Corrector:
    """A user of the editor, who keeps in mind each file's corrections and sliders."""

    def __init__(self, show, files, rng):
        self.show, self.files, self.rng, self.file, self.fmin = show, files, rng, files[0], 100
        self.layers, self.undone, self.sliders = {file: [{}] for file in files}, {file: [] for file in files}, {}
        self.page = show(pw.PitchEditor(self.file, fmin=100))

    def _select(self):
        first = int(self.rng.integers(140))
        self.page.send("select", start=first / 100, stop=(first + 20) / 100)
        return range(first, first + 20)

    def _write(self, values):
        layers, undone = self.layers[self.file], self.undone[self.file]
        if undone:  # the undone steps stay, beneath one that takes them back
            present = layers[-1]
            layers += [*reversed(undone), *[present] * (undone[0] != present)]
            undone.clear()
        layers.append(values)
        self.sliders[self.file] = self.fmin

    def unvoice(self):
        frames = self._select()
        self.page.press("Unvoice")
        self._write(self.layers[self.file][-1] | dict.fromkeys(frames, 0.0))

    def move_an_octave(self):
        frames, f0, up = self._select(), np.nan_to_num(self.fresh()["f0"]), self.rng.random() < 0.5
        self.page.send("key", key="ArrowUp" if up else "ArrowDown")
        if f0[frames].any():
            self._write(self.layers[self.file][-1] | {k: f0[k] * (2 if up else 0.5) for k in frames})

    def undo(self):
        self.page.send("key", key="Ctrl+z")
        self.sliders[self.file] = self.fmin
        if len(self.layers[self.file]) > 1:
            self.undone[self.file].append(self.layers[self.file].pop())

    def redo(self):
        self.page.view.redo()
        self.sliders[self.file] = self.fmin
        if self.undone[self.file]:
            self.layers[self.file].append(self.undone[self.file].pop())

    def revert(self):
        self.page.press("Revert")
        self.sliders[self.file] = self.fmin
        if self.layers[self.file][-1]:
            self._write({})

    def move_a_slider(self):
        self.fmin = self.sliders[self.file] = int(self.rng.choice([v for v in (90, 190, 240) if v != self.fmin]))
        entry(self.page.view, "fmin").value = str(self.fmin)

    def open_a_file(self):
        self.file = self.files[1 - self.files.index(self.file)]
        self.fmin = self.sliders.get(self.file, self.fmin)
        choose_file(self.page.view, self.file)

    def run_the_cell_again(self):
        self.page.view.close()
        self.page, self.fmin = self.show(pw.PitchEditor(self.file, fmin=100)), self.sliders.get(self.file, 100)

    def fresh(self):
        tracked = pn.PitchTracker(fmin=self.fmin, lookahead=None)["f0"](pn.Source(self.file, mono=True))
        f0 = tracked["f0"].astype(float)
        for frame, hertz in self.layers[self.file][-1].items():
            f0[frame] = hertz or np.nan
        return pn.Block({"f0": f0}, tracked.specs, tracked.starts)


@pytest.mark.parametrize("seed", range(2))
def test_the_editor(show, files, pictures, tmp_path, seed):
    rng = np.random.default_rng(seed)
    user = Corrector(show, files, rng)
    user.page.view.result()
    actions = [name for name in vars(Corrector) if name != "fresh" and not name.startswith("_")]
    for name in [*rng.permutation(actions), *rng.choice(actions, ACTIONS - len(actions))]:
        getattr(user, name)()
        page, fresh = user.page, user.fresh()
        if rng.random() < 0.5:
            assert_page_shows(page, fresh)
        page.view.picture()
        state, caption = pictures[-1]
        for line in (curve(page), curve(page, state)):
            assert_drawn(line, fresh, (0, 2))
        assert caption[0].startswith(user.file.name) and f"fmin={user.fmin}" in caption[0]
        assert caption[1].startswith(f"{len(user.layers[user.file][-1])} of {len(fresh.times)} frames")
        page.view._say("")
        downloaded = pn.load_track(page.download("Download the corrected", tmp_path))[1]
        np.testing.assert_allclose(np.nan_to_num(downloaded), np.nan_to_num(fresh["f0"]), atol=1e-3)
        np.testing.assert_array_equal(np.nan_to_num(run_code(page.view.code())[0]["f0"]), np.nan_to_num(fresh["f0"]))
