import pitchnodes as pn

from .pmhll import one_pitch

RECIPES = {
    pn.Harmonicity: [
        lambda: {"node": pn.Harmonicity(f0=200), "tolerance": 0},
        lambda: {"node": pn.Harmonicity(hop_length=333), "inputs": {"f0": one_pitch()}, "tolerance": 0},
    ],
}
