import pickle

import librosa
import numpy as np
import pytest
from everyday import streamed

import pitchnodes as pn

SR = 16000
CASES = [(name, {}) for name in pn.Feature.parameters["feature"].choices] + [
    ("rms", {"frame_length": 401, "hop_length": 100}),
    ("zero_crossing_rate", {"frame_length": 100, "hop_length": 333}),
    ("stft", {"n_fft": 511, "win_length": 300, "window": "hamming", "hop_length": 160}),
    ("spectral_centroid", {"n_fft": 511}),
    ("spectral_bandwidth", {"p": 3, "n_fft": 400}),
    ("spectral_rolloff", {"roll_percent": 0.3}),
    ("spectral_flatness", {"power": 1}),
    ("spectral_contrast", {"fmin": 125, "n_bands": 4, "quantile": 0.1, "n_fft": 1024}),
    ("melspectrogram", {"n_mels": 40, "fmin": 50, "fmax": 5000, "htk": True, "power": 1}),
    ("mfcc", {"n_mfcc": 13, "lifter": 22, "n_mels": 40, "hop_length": 160}),
    ("chroma_stft", {"n_chroma": 24, "tuning": 0.3}),
]


def from_librosa(name, y, settings):
    if name == "stft":
        return librosa.stft(y, **{"hop_length": 512} | settings)
    rate = {} if name in ("rms", "zero_crossing_rate", "spectral_flatness") else {"sr": SR}
    tuning = {"tuning": 0} if name == "chroma_stft" else {}
    result = getattr(librosa.feature, name)(y=y, **rate | tuning | settings)
    return result[..., 0, :] if result.shape[-2] == 1 else result


@pytest.mark.parametrize(("name", "settings"), CASES)
def test_it_equals_librosa_for_any_split(name, settings):
    rng = np.random.default_rng(0)
    sung = pn.signals.example(sr=SR)[0][:32000].reshape(2, -1)
    y = (sung + 0.01 * rng.standard_normal(sung.shape)).astype(np.float32)
    expected = from_librosa(name, y, settings)
    for cuts in ([], np.sort(np.r_[20, 21, 22, rng.integers(22, 16000, 25)])):
        actual = streamed(pn.Feature(name, **settings), y, SR, cuts)
        assert actual.shape == expected.shape
        np.testing.assert_allclose(actual, expected, rtol=1e-4, atol=2e-6 * np.abs(expected).max())


@pytest.mark.filterwarnings("ignore:n_fft")
@pytest.mark.parametrize("name", ["rms", "zero_crossing_rate", "spectral_centroid", "chroma_stft", "mfcc"])
@pytest.mark.parametrize("y", [np.zeros(3000, np.float32), np.float32([0.5, -0.25, 0.1])], ids=["silence", "short"])
def test_silence_and_sound_shorter_than_a_frame(name, y):
    np.testing.assert_allclose(streamed(pn.Feature(name), y, SR), from_librosa(name, y, {}), rtol=1e-4, atol=1e-3)


def test_floor_gives_librosas_mfcc_where_the_file_has_silence():
    y = np.r_[pn.signals.harmonic_complex(220, sr=SR), np.zeros(8000, np.float32)]
    loudest = 10 * np.log10(librosa.feature.melspectrogram(y=y, sr=SR).max())
    expected = librosa.feature.mfcc(y=y, sr=SR)
    np.testing.assert_allclose(streamed(pn.Feature("mfcc", floor=loudest - 80), y, SR), expected, atol=1e-3)
    assert not np.allclose(streamed(pn.Feature("mfcc"), y, SR), expected, atol=1)


def test_it_saves_pickles_and_shows_itself(tmp_path):
    feature = pn.Feature("mfcc", n_mfcc=13, n_fft=512)
    assert repr(feature) == "Feature('mfcc', n_fft=512, n_mfcc=13)"
    graph = pn.Graph(pn.Source("example") >> feature >> pn.Sink())
    graph.save(tmp_path / "graph.json")
    graph.run()
    for twin in (pn.load_graph(tmp_path / "graph.json"), pickle.loads(pickle.dumps(graph))):
        twin.run()
        assert twin.sinks[0].result == graph.sinks[0].result


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: pn.Feature("centroid"), "spectral_centroid"),
        (lambda: pn.Feature(), "name one of"),
        (lambda: pn.Feature("rms", n_mels=40), "no parameter 'n_mels'"),
        (lambda: pn.Feature("mfcc", frame_length=512), "calls it n_fft"),
        (lambda: pn.Feature("mfcc", sr=22050), "leave out sr"),
        (lambda: pn.Feature("rms").set(feature="mfcc"), "one of 'rms'"),
        (lambda: pn.Feature("stft", win_length=4096), "at most n_fft"),
        (lambda: pn.Feature("stft", window="han ning").stream(sr=SR), "window"),
        (lambda: pn.Feature("melspectrogram", fmax=11025).stream(sr=SR), "at most 8000"),
        (lambda: pn.Feature("spectral_contrast").stream(sr=8000), "n_bands=5"),
    ],
)
def test_mistakes(attempt, words):
    with pytest.raises(pn.ParameterError, match=words):
        attempt()
