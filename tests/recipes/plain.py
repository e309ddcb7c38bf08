import pitchnodes as pn


def pitch():
    return pn.PitchTracker()["f0"]


def loops():
    return pn.PMHLLBank(start=[150, 200, 300], hop_length=40)


def bands():
    return pn.Filterbank(pn.Gammatone()) >> pn.Select("band", between=(200, 500))


def exact(node, **inputs):
    return {"node": node, "inputs": inputs, "tolerance": 0}


RECIPES = {
    pn.Gain: [lambda: exact(pn.Gain(db=-7))],
    pn.Filter: [
        lambda: exact(pn.Filter(fmin=100, fmax=900, design="ellip")),
        lambda: exact(pn.Filter(fmax=8), signal=pitch() >> pn.HzToCents()),
    ],
    pn.Delay: [lambda: exact(pn.Delay(100)), lambda: exact(pn.Delay(3, initial=200), signal=pitch())],
    pn.KalmanFilter: [
        lambda: exact(pn.KalmanFilter(), signal=pitch() >> pn.HzToMidi()),
        lambda: exact(pn.KalmanFilter(), signal=loops()["f0"]),
    ],
    pn.Level: [lambda: exact(pn.Level()), lambda: exact(pn.Level(frame_length=33, hop_length=100))],
    pn.Gate: [
        lambda: exact(pn.Gate(threshold=-30, hold=0.01), level=pn.Level()),
        lambda: exact(pn.Gate(threshold=-30), signal=loops()["f0"], level=pn.Level()),
    ],
    pn.Median: [lambda: exact(pn.Median(), signal=pitch()), lambda: exact(pn.Median(9), signal=loops()["hnr"])],
    pn.Smooth: [lambda: exact(pn.Smooth(duration=0.1), signal=pitch()), lambda: exact(pn.Smooth(duration=0.002))],
    pn.HzToMidi: [lambda: exact(pn.HzToMidi(), f0=pitch())],
    pn.HzToCents: [lambda: exact(pn.HzToCents(), f0=pitch())],
    pn.Select: [
        lambda: exact(pn.Select("loop", near=210), signal=loops()["f0"]),
        lambda: exact(pn.Select("loop"), signal=loops()["f0"], by=loops()["hnr"]),
    ],
    pn.Sum: [
        lambda: exact(pn.Sum("band"), signal=bands()),
        lambda: exact(pn.Sum("loop", mean=True), signal=loops()["hnr"]),
    ],
    pn.Sonify: [
        lambda: exact(pn.Sonify(), f0=pitch()),
        lambda: exact(pn.Sonify(sr=8000), f0=loops()["f0"], level=pn.Level()),
    ],
}
