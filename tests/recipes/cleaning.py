import pitchnodes as pn


def steered(lookahead, tracker=pn.PitchTracker, **more):
    return lambda: {"node": pn.PeriodicSplitter(lookahead=lookahead), "inputs": {"f0": tracker()}, **more}


RECIPES = {
    pn.HumRemover: [
        lambda: {"node": pn.HumRemover(), "tolerance": 0},
        lambda: {"node": pn.HumRemover(400, lookahead=0.33, shared=False), "sr": 2000},
        lambda: {"node": pn.HumRemover(lookahead=None), "sr": 250, "duration": 4},
    ],
    pn.VoiceSplitter: [
        lambda: {"node": pn.VoiceSplitter(follow="foreground")},
        lambda: {"node": pn.VoiceSplitter(lookahead=0.1)},
    ],
    pn.PeriodicSplitter: [
        steered(None),
        steered(0.01, tolerance=0),
        steered(0.05, pn.MultiPitchTracker, sr=22050),
        steered(0.0, pn.MultiPitchTracker),
    ],
}
