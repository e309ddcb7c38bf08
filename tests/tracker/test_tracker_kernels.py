"""The tracker's kernels against plain NumPy."""

import numpy as np
import pytest
from scipy import special
from scipy.signal import lfilter

from pitchnodes.dsp.network.layers import Kind, lag, load_weights
from pitchnodes.dsp.products import aligned_records
from pitchnodes.dsp.tracker import combs, decide, evidence, grid, network, selector, spectra
from pitchnodes.dsp.tracker.combiner import Combiner, models_for, shipped
from pitchnodes.dsp.tracker.refine import Refiner


def noisy_tone(hz, frames, noise=0.3):
    t = np.arange(frames * grid.STEP) / grid.RATE
    y = sum(np.cos(2 * np.pi * k * hz * t) / k for k in range(1, 9))
    return (y + noise * np.random.default_rng(0).standard_normal(len(t))).astype(np.float32)


def readings(heard, count=None):
    """(frames, readings, bins)"""
    rows = np.concatenate(heard.maps.transpose(0, 3, 1, 2))[: len(heard.levels)]
    n_bins = rows.shape[2] - grid.BELOW - grid.ABOVE
    return np.stack([rows[:, row, first : first + n_bins] for row, first in evidence.READINGS[:count]], axis=1)


def plain_layers(table, weights, given, sites):
    """The layers as their description reads, in double precision. A site layer is {bin: channels} for each frame."""
    values, frames = dict(given), range(len(sites))

    def read(tap, frame, place=None):
        then = frame - tap.back
        if place is None:
            return values[tap.source][then] if then >= 0 else np.zeros(table[tap.source].channels)
        rows = values[tap.source][then] if then >= 0 else {None: np.zeros(table[tap.source].channels)}
        return rows.get(None if place == "nowhere" else place + tap.up, weights.get(f"{tap.source}.absent"))

    def apply(name, frame, inputs):
        layer = table[name]
        total = weights[name] @ np.concatenate(inputs) + weights[f"{name}.bias"]
        total = total + (values[layer.context][frame] if layer.context else 0)
        return np.maximum(total, 0 if layer.rectify else -np.inf) + (0 if layer.skip is None else inputs[layer.skip])

    def at_sites(name, frame):
        (first, *others), picked = table[name].taps, frame - lag(table, name)
        if picked < 0:  # such sites lie nowhere, so they have no neighbours
            absent = [weights[f"{tap.source}.absent"] for tap in others]
            return {None: apply(name, frame, [read(first, frame, "nowhere"), *absent])}
        return {k: apply(name, frame, [read(tap, frame, k) for tap in table[name].taps]) for k in sites[picked]}

    for name, layer in table.items():
        if layer.kind == Kind.POOL:
            values[name] = [np.max(list(rows.values()), axis=0) for rows in values[layer.taps[0].source]]
        elif layer.kind == Kind.DENSE:
            values[name] = [apply(name, frame, [read(tap, frame) for tap in layer.taps]) for frame in frames]
        elif layer.kind == Kind.SITE:
            values[name] = [at_sites(name, frame) for frame in frames]
    return values


@pytest.mark.parametrize("name", network.SIZES)
def test_the_streamed_network_equals_its_plain_form(name):
    model, y, bins = shipped(name), noisy_tone(200, 75, noise=1), range(32, 112)
    whole = evidence.EvidenceBank(bins).process(y)
    sites = selector.Selector(model.weights, len(bins), model.size.sites).process(whole)
    rows = [dict(enumerate(frame.T.astype(float))) for frame in readings(whole, model.size.readings)]
    plain = plain_layers(network.layers(model.size), model.weights, {"summary": whole.summary, "readings": rows}, sites)
    for delay in model.size.delays:
        stage, head = network.HEADS[delay]
        bank, combiner = evidence.EvidenceBank(bins), Combiner((model,), len(bins), delay)
        for part in np.split(y, grid.STEP * np.array([1, 2, 19, 60, 63])):
            combiner.process(bank.process(part))
        got = combiner.predictions()
        pitch = [
            [rows[k][head] for k in own] for rows, own in zip(plain[f"{stage}_pitch"][delay:], got.sites, strict=True)
        ]
        np.testing.assert_allclose(got.pitch, pitch, atol=1e-3)
        np.testing.assert_allclose(got.voicing, np.array(plain[f"{stage}_voicing"])[delay:, head], atol=1e-3)


def test_the_selector_picks_the_highest_scores():
    weights, heard = shipped("patient").weights, evidence.EvidenceBank(range(32, 112)).process(noisy_tone(200, 21))
    hidden = weights["selector"] @ readings(heard, weights["selector"].shape[1]) + weights["selector.bias"][:, None]
    scores = (weights["selector_score"] @ np.maximum(hidden, 0))[:, 0] + weights["selector_score.bias"]
    carried = np.zeros(82)
    for own, sites in zip(scores, selector.Selector(weights, 80, 16).process(heard), strict=True):
        total = own + np.max([carried[:-2], carried[1:-1], carried[2:]], axis=0)
        carried[1:-1] = selector.CARRIED * np.maximum(total - selector.PLAUSIBLE, 0)
        assert len(set(sites)) == 16
        np.testing.assert_allclose(total[sites], np.sort(total)[::-1][:16], atol=0.07)


@pytest.mark.parametrize("frames", [1, 2, 3, 4, 11])
def test_the_selector_picks_the_same_however_few_frames_it_is_given(frames):
    weights, y = shipped("live").weights, noisy_tone(200, 33, noise=1)
    whole = selector.Selector(weights, 80, 16).process(evidence.EvidenceBank(range(32, 112)).process(y))
    bank, picker = evidence.EvidenceBank(range(32, 112)), selector.Selector(weights, 80, 16)
    parts = [picker.process(bank.process(y[at:][: frames * grid.STEP])) for at in range(0, len(y), frames * grid.STEP)]
    np.testing.assert_array_equal(np.concatenate(parts), whole)


def test_softmax_and_sigmoid_equal_scipys():
    rng = np.random.default_rng(0)
    sites, logits = rng.random((5, 32)).argsort()[:, :8].astype(np.int32), 3 * rng.standard_normal((5, 8), np.float32)
    shares, inside, voicing = np.zeros((5, 32), np.float32), np.empty(5), np.empty(3)
    decide.softmax(sites, logits, 4, 20, shares, inside)
    np.testing.assert_allclose(np.take_along_axis(shares, sites, 1), special.softmax(logits, axis=1), atol=1e-6)
    np.testing.assert_allclose(inside, shares[:, 4:21].sum(axis=1), atol=1e-6)
    decide.sigmoid(np.float32([-1000, 0.5, 1000]), voicing)
    np.testing.assert_allclose(voicing, [0, special.expit(0.5), 1])


def test_levels_ahead_compares_a_frame_with_the_loudest_after_it():
    levels = np.random.default_rng(0).standard_normal((140, 2), np.float32) / 3
    for frame, got in enumerate(network.levels_ahead(levels)):
        (now, reference), soon, later = levels[frame], levels[frame:][:25, 0].max(), levels[frame:][:101, 0].max()
        np.testing.assert_allclose(
            got, 2 * np.array([now - soon, now - max(later, reference), reference - later]), atol=1e-6
        )
    assert frame == 39


def test_comb_evidence_is_the_comb_pairs_power_ratio():
    y, bins = noisy_tone(200, 30), range(64, 128)
    got = readings(evidence.EvidenceBank(bins).process(y))[:, np.isin(evidence.READINGS[:, 0], evidence.COMBS)]

    def through(x, sections):
        for b0, b1, a1, a2 in sections:
            x = lfilter([b0, b1, b0], [1, a1, a2], x)
        return x

    high = through(y, combs.HIGH_BAND)
    signals = through(y, combs.LOW_BAND), high, through(np.abs(high), combs.ENVELOPE)
    for position in (70, 77, 100):
        period = grid.RATE / 2 / grid.to_hz(position)
        lags = round(period) + np.arange(-1, 2)
        for row in range(combs.N_ROWS):
            x, ratios = signals[row // 2][1::2], []
            for shift in lags:
                delayed = np.pad(x, (shift, 0))[: len(x)]
                keep = np.exp(-80 / (0.6 * shift + 1, 160 + 2 * shift)[row % 2])
                plus, minus = (
                    lfilter([1], [1, -keep], np.square(x + sign * delayed).reshape(-1, 80).sum(1)) for sign in (1, -1)
                )
                ratios.append(3 * (plus - minus) / (plus + minus))
            expected = np.polyval(np.polyfit(lags, ratios, 2), period)
            np.testing.assert_allclose(got[:, row, position - bins.start], expected, atol=0.01)


@pytest.mark.parametrize("frames", [1, 8, 13])
def test_the_spectra_equal_numpys(frames):
    y = np.random.default_rng(frames).standard_normal(160 * frames, np.float32)
    out = aligned_records(spectra.LINE, -(-frames // 8), 500)
    spectra.Spectra().process(y, out)
    for name, taper in zip(("long", "short"), spectra.TAPERS, strict=True):
        got = np.concatenate((out[f"{name}_real"] + 1j * out[f"{name}_imaginary"]).transpose(0, 2, 1))[:frames]
        plain = [np.fft.rfft(np.pad(y, (864, 0))[160 * f :][:1024] * taper)[:500] for f in range(frames)]
        np.testing.assert_allclose(got, plain, atol=1e-5)


def test_spectral_evidence_equals_its_plain_form():
    y, bins = noisy_tone(200, 30), range(40, 104)
    got = evidence.EvidenceBank(bins).process(y)
    frames = np.array([y[stop - evidence.SIZE : stop] for stop in (len(y) - grid.STEP, len(y))])
    lines = np.fft.rfft(frames[:, None] * spectra.TAPERS.astype(float))[..., : evidence.LINES]
    size = np.abs(lines[1, 0]) / 10 ** got.levels[-1, 1] + 1e-3
    mean = np.convolve(np.pad(size, 12, "reflect"), np.ones(25) / 25, "valid")
    hz = grid.to_hz(bins)
    width = hz * np.log(2) / grid.PER_OCTAVE
    redraw = evidence.triangles(hz, width).T
    np.testing.assert_allclose(
        readings(got)[-1, 1], 3 * ((size - mean) @ redraw) / ((size + mean) @ redraw), atol=0.005
    )

    line_turns = np.arange(evidence.LINES) * grid.STEP / evidence.SIZE
    advance = np.angle(lines[1, 1] / lines[0, 1] * np.exp(-2j * np.pi * line_turns)) / (2 * np.pi) * 100
    shift = advance @ redraw / (1.5 * width)
    np.testing.assert_allclose(
        readings(got)[-1, evidence.READINGS[:, 0].tolist().index(evidence.DEVIATION)],
        2 * shift / (1 + shift**2),
        atol=0.1,
    )


def test_candidates_are_the_strongest_peaks_in_range():
    shares = np.zeros((1, 32), np.float32)
    shares[0, [2, 9, 10, 15, 20, 25]] = 0.3, 0.1, 0.3, 0.05, 0.15, 0.1
    out = np.empty((2, 1, decide.N_CANDIDATES))
    decide.candidates(shares, np.arange(32.0), 5, 30, out)
    np.testing.assert_allclose(out[:, 0], [[9.75, 20, 25], [0.4, 0.15, 0.1]], rtol=1e-6)


def test_the_refiners_hnr_is_the_comb_pairs():
    y, place, period = noisy_tone(200, 20), 1600, 80
    refiner = Refiner(rate=16000, top=7800, lowest=50, reach=400, step=160, tolerance=0.007)
    refiner.append(y)
    now, earlier = y[place - 120 :][:320], y[place - 120 - period :][:320]
    plus, minus = (np.arange(1, 321) * np.arange(320, 0, -1) @ np.square(now + sign * earlier) for sign in (1, -1))
    got = refiner.harmonicity(np.array([place]), np.array([200.0]))
    assert got[0] == pytest.approx(10 * np.log10((plus / minus - 1) / 2), abs=0.01)


@pytest.mark.parametrize("follow", network.NETWORKS)
def test_whatever_is_followed_has_one_network_for_each_head(follow):
    assert [delay for model in models_for(follow) for delay in model.size.delays] == list(network.HEADS)


def test_the_weights_are_small_and_need_no_pickle():
    paths = [network.weights_file(name) for name in network.SIZES]
    assert sum(path.stat().st_size for path in paths[0].parents[2].rglob("*.npz")) < 2_000_000
    assert all(np.isfinite(values).all() for path in paths for values in load_weights(path).values())
