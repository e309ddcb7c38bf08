import pitchnodes as pn


def steered(node):
    return {"node": node, "inputs": {"f0": pn.PitchTracker(fmin=100, fmax=500)["f0"]}}


RECIPES = {
    pn.VoiceMeasures: [
        lambda: {"node": pn.VoiceMeasures(fmin=100, window=0.3)},
        lambda: steered(pn.VoiceMeasures(fmin=100, window=0.5, hop_length=1500)) | {"sr": 22050},
    ],
}
