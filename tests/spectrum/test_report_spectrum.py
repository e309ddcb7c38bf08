"""The voice report's measures of the spectrum."""

import csv
import tracemalloc

import numpy as np
import pytest
import soundfile
from sung_vowels import MAN, response, sung, vibrato

import pitchnodes as pn
from pitchnodes.cli import main, report
from pitchnodes.dsp.voice.long_term import NAMES, LongTermSpectrum

SR = 16000


def praats(y, sr):
    """As the script of the AVQI asks for them."""
    parselmouth = pytest.importorskip("parselmouth")
    call, sound = parselmouth.praat.call, parselmouth.Sound(y - y.mean(), sr)
    ltas = call(sound, "To Ltas", 1)
    both = ltas, call(ltas, "Compute trend line", 1, 10000)
    return [sound.get_intensity() - 93.98, *(call(each, "Get slope", 0, 1000, 1000, 10000, "energy") for each in both)]


@pytest.mark.parametrize(("sr", "f0", "name"), [(16000, 111, "a"), (22050, 199, "i"), (44100, 250, "o")])
def test_level_slope_and_tilt_are_praats(sr, f0, name):
    y = 0.3 * pn.signals.vowel(f0, sr=sr, duration=2, name=name, snr_db=40)[0].astype(float)
    found = pn.voice_report(y, sr=sr, start=0.3, stop=1.8)
    np.testing.assert_allclose(
        [found[name] for name in NAMES], praats(y[round(0.3 * sr) :][: 3 * sr // 2], sr), atol=0.05
    )


def test_a_long_sound_is_measured_in_flat_memory_and_still_as_by_praat():
    y = pn.signals.vowel([100, 160, 120], sr=SR, duration=7, snr_db=60)[0].astype(float)
    peaks = []
    for repeats in (4, 30):
        tracemalloc.start()
        spectrum = LongTermSpectrum(SR)
        for _ in range(repeats):
            spectrum.add(y)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
    np.testing.assert_allclose(list(spectrum.finish().values()), praats(y, SR), atol=0.3)


def test_h1_h2_is_the_filters_and_its_correction_the_sources():
    found = pn.voice_report(sung(vibrato(150, SR, semitones=0), MAN["e"], SR), sr=SR)
    first, second = 20 * np.log10(abs(response(np.array([150, 300]), MAN["e"])))
    assert found["h1_h2"] == pytest.approx(first - second, abs=0.05)
    assert found["h1_h2_corrected"] == pytest.approx(10 * np.log10(5 / 2), abs=1)


def test_noise_has_a_spectrum_but_no_harmonics():
    found = pn.voice_report(np.random.default_rng(0).normal(0.2, 0.1, 2 * SR), sr=SR)
    np.testing.assert_allclose([found[name] for name in NAMES], [-20, 0, 0], atol=0.4)
    assert "pitch" in found.reasons["h1_h2"]


def test_the_tables_released_columns_keep_their_places_and_rows_without_the_new_are_remade(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", 0.3 * pn.signals.vowel(120, sr=SR, duration=0.5)[0], SR)
    with monkeypatch.context() as earlier:
        earlier.setattr(report, "_COLUMNS", report._COLUMNS[:-5])
        earlier.setattr(report.Report, "work", lambda *_: dict.fromkeys([*report.UNITS, "duration"], 99.0))
        assert main(["report", "a.wav", "-o", "t.csv"]) == 0
    assert main(["report", "a.wav", "-o", "t.csv"]) == 0
    header, row = csv.reader((tmp_path / "t.csv").read_text().splitlines())
    assert header[25:] == ["vibrato_extent", "reasons", "h1_h2", "h1_h2_corrected", *NAMES]
    assert float(row[-3]) < 0
