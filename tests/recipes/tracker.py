import pitchnodes as pn

RECIPES = {
    pn.PitchTracker: [
        lambda: {"node": pn.PitchTracker()},
        lambda: {"node": pn.PitchTracker(lookahead=None, hop_length=333)},
        lambda: {"node": pn.PitchTracker(fmin=10, fmax=4200, lookahead=0.05), "sr": 44100},
    ]
}
