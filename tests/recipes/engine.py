import pitchnodes as pn

RECIPES = {
    pn.Resample: [
        lambda: {"node": pn.Resample(5000), "tolerance": 0},
        lambda: {"node": pn.Resample(44100), "tolerance": 0},
        lambda: {"node": pn.Resample(7999.5), "sr": 44100, "tolerance": 0},
    ]
}
