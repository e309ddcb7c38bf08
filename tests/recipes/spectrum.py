import pitchnodes as pn

from .voice import steered

RECIPES = {
    pn.HarmonicLevels: [
        lambda: {"node": pn.HarmonicLevels(n_harmonics=3)},
        lambda: steered(pn.HarmonicLevels(fmin=100, n_harmonics=1, hop_length=1500)) | {"sr": 22050},
    ],
    pn.Formants: [
        lambda: {"node": pn.Formants()},
        lambda: steered(pn.Formants(hop_length=97)) | {"sr": 22050},
    ],
}
