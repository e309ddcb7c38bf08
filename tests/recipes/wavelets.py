import pitchnodes as pn
from pitchnodes.nodes import attributes
from pitchnodes.nodes.candidates import CandidatePicker, WaveletCandidates
from pitchnodes.nodes.events import ExcitationEvents
from pitchnodes.nodes.spectrum import InterferenceFreeSpectrum
from pitchnodes.nodes.wavelets import Wavelets


def design():
    return Wavelets(fmin=140, fmax=280, bins_per_octave=6)


def after_wavelets(node_class, **settings):
    return [lambda: {"node": node_class(**settings), "inputs": {"bands": pn.Filterbank(design())}, "sr": 4000}]


def picker():
    candidates = WaveletCandidates(fmin=100, fmax=500, hop_length=160, min_periods=5)
    return {"node": CandidatePicker(), "inputs": dict.fromkeys(CandidatePicker.inputs, candidates)}


def steered(node):
    return {"node": node, "inputs": {"f0": WaveletCandidates(fmin=100, fmax=500, hop_length=160)["best"]}}


RECIPES = {
    pn.Filterbank: [lambda: {"node": pn.Filterbank(design()), "tolerance": 1e-12}],
    attributes.Amplitude: after_wavelets(attributes.Amplitude),
    attributes.Phase: after_wavelets(attributes.Phase),
    attributes.InstantaneousFrequency: after_wavelets(attributes.InstantaneousFrequency),
    attributes.GroupDelay: after_wavelets(attributes.GroupDelay),
    attributes.WeightedFrequency: after_wavelets(attributes.WeightedFrequency, hop_length=37),
    attributes.Periodicity: after_wavelets(attributes.Periodicity, hop_length=40),
    WaveletCandidates: [
        lambda: {"node": WaveletCandidates()},
        lambda: {"node": WaveletCandidates(fmin=140, fmax=400, hop_length=1), "sr": 8000},
        lambda: {"node": WaveletCandidates(fmin=140, fmax=2000, hop_length=3, downsample=False), "sr": 4000},
    ],
    CandidatePicker: [picker],
    ExcitationEvents: [
        lambda: {"node": ExcitationEvents(fmin=100)},
        lambda: steered(ExcitationEvents()) | {"sr": 22050},
    ],
    InterferenceFreeSpectrum: [
        lambda: {"node": InterferenceFreeSpectrum(n_fft=256)},
        lambda: steered(InterferenceFreeSpectrum(n_fft=256, hop_length=333)),
    ],
}
