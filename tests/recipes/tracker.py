import pitchnodes as pn
from pitchnodes.nodes.pitch_path import PitchPath
from pitchnodes.nodes.pitch_refiner import PitchRefiner
from pitchnodes.nodes.tracker import Salience

RECIPES = {
    pn.PitchTracker: [
        lambda: {"node": pn.PitchTracker()},
        lambda: {"node": pn.PitchTracker(lookahead=None, hop_length=333)},
        lambda: {"node": pn.PitchTracker(fmin=10, fmax=4200, lookahead=0.05), "sr": 44100},
        lambda: {"node": pn.PitchTracker(follow="voice", lookahead=0.2)},
    ],
    Salience: [lambda: {"node": Salience(hop_length=333, lookahead=0.05)}],
    PitchPath: [lambda: {"node": PitchPath(), "inputs": {"salience": Salience()}}],
    PitchRefiner: [
        lambda: {"node": PitchRefiner(), "inputs": {"f0": pn.PitchTracker()["f0"]}},
        lambda: {"node": PitchRefiner(hop_length=333, lookahead=0), "inputs": {"f0": pn.PitchTracker()["f0"]}},
    ],
}
