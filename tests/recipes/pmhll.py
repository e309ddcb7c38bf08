import pitchnodes as pn


def one_pitch():
    return pn.PMHLLBank(fmin=100, fmax=400, hop_length=32) >> pn.LoopPicker(lookahead=0.01)


def picker(**settings):
    bank = pn.PMHLLBank(fmin=100, fmax=400, hop_length=32)
    return {"node": pn.LoopPicker(**settings), "inputs": {"f0": bank, "hnr": bank}, "tolerance": 0}


def steered(cls):
    return [
        lambda: {"node": cls(), "tolerance": 0},
        lambda: {"node": cls(), "inputs": {"f0": one_pitch()}, "tolerance": 0},
        lambda: {"node": cls(), "inputs": {"f0": pn.PMHLLBank(start=[150, 200])}, "tolerance": 0},
    ]


RECIPES = {
    pn.PMHLLBank: [
        lambda: {"node": pn.PMHLLBank(start=[180], fmin=100, fmax=300), "tolerance": 0},
        lambda: {
            "node": pn.PMHLLBank(
                fmin=100, fmax=400, hop_length=37, lowpass_shelf=20, highpass_shelf=10, settle_above=3
            ),
            "tolerance": 0,
        },
        lambda: {"node": pn.PMHLLBank(hop_length=40), "inputs": {"guide": one_pitch()}, "tolerance": 0},
        lambda: {"node": pn.PMHLLBank(), "inputs": {"guide": pn.PMHLLBank(start=[150, 200])}, "tolerance": 0},
    ],
    pn.LoopPicker: [picker, lambda: picker(rate=44100 / 512, lookahead=0.03), lambda: picker(rate=1234)],
    pn.CombPair: steered(pn.CombPair),
    pn.StrobeIntegrator: steered(pn.StrobeIntegrator),
    pn.HighPass: [lambda: {"node": pn.HighPass(), "tolerance": 0}],
}
