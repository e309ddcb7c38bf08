import pitchnodes as pn


def pitch(**settings):
    return pn.PitchTracker(**settings)["f0"]


RECIPES = {
    pn.PitchShifter: [
        lambda: {"node": pn.PitchShifter(3, formant_shift=-1), "tolerance": 0},
        lambda: {
            "node": pn.PitchShifter(fmin=80, shared=False),
            "inputs": {"f0": pitch(), "target": pitch() >> pn.Snap("A:min", degrees=(0, 2))},
            "sr": 22050,
        },
    ],
    pn.Snap: [
        lambda: {"node": pn.Snap("A:min"), "inputs": {"f0": pitch()}, "tolerance": 0},
        lambda: {"node": pn.Snap(degrees=(0, 4), vibrato=0.5, lookahead=None), "inputs": {"f0": pitch(hop_length=16)}},
        lambda: {"node": pn.Snap(lookahead=0.03), "inputs": {"f0": pitch(), "melody": pitch() >> pn.Snap(speed=0)}},
    ],
}
