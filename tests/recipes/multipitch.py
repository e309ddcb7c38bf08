import pitchnodes as pn

RECIPES = {
    pn.MultiPitchTracker: [
        lambda: {"node": pn.MultiPitchTracker(), "tolerance": 0},
        lambda: {"node": pn.MultiPitchTracker(lookahead=None, hop_length=333), "tolerance": 0},
        lambda: {"node": pn.MultiPitchTracker(lookahead=0, hop_length=512), "sr": 44100, "tolerance": 0},
    ]
}
