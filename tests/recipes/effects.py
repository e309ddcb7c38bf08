import pedalboard

import pitchnodes as pn


def exact(*plugins):
    return {"node": pn.PedalboardEffect(pedalboard.Pedalboard(list(plugins))), "tolerance": 0}


RECIPES = {
    pn.PedalboardEffect: [
        lambda: exact(pedalboard.Compressor(-20, 4), pedalboard.Reverb()),
        lambda: exact(pedalboard.Resample(8000), pedalboard.Chorus()),
    ]
}
