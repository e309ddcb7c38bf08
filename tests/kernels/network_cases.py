"""A small input for each trained network, and what its training computes from it with PyTorch.

After new weights or layers, store the results again, from the project's folder:

    python -m tests.kernels.network_cases
"""

from pathlib import Path

import numpy as np

from pitchnodes.dsp.formants import network as formants
from pitchnodes.dsp.multipitch import layout
from pitchnodes.dsp.multipitch import network as multipitch
from pitchnodes.dsp.network.layers import Kind, load_weights
from pitchnodes.dsp.network.runner import Feed
from pitchnodes.dsp.notes import cues
from pitchnodes.dsp.notes import network as notes
from pitchnodes.dsp.simd import LANES
from pitchnodes.dsp.tracker.combiner import shipped

STORED = Path(__file__).parents[1] / "data" / "networks.npz"


def uniform(*shape):
    return np.random.RandomState(0).rand(*shape).astype(np.float32)  # NumPy keeps this generator as it is


def tracker(name, with_torch):
    """All heads, for sites that lie close enough to be each other's neighbours and octaves."""
    model, frames, bins = shipped(name), 64, 40
    readings = uniform(frames, bins, model.size.readings) - 0.5
    sites = uniform(frames, bins).argsort()[:, : model.size.sites].astype(np.int32)
    given = {key: uniform(frames, layer.channels) for key, layer in model.table.items() if layer.kind == Kind.GIVEN}
    heads = [key for key in model.table if key.endswith(("_pitch", "_voicing"))]
    if not with_torch:
        maps = readings.reshape(-1, LANES, bins, model.size.readings).transpose(0, 3, 2, 1)
        maps, starts = maps.reshape(len(maps), -1), np.arange(model.size.readings) * bins * LANES
        return model.runner(*heads).process(Feed(np.hstack(list(given.values())), sites, maps, starts))[-8:]
    import torch

    from training.tracker import layers

    given["readings"] = np.take_along_axis(readings, sites[..., None], axis=1)
    weights = {key: torch.from_numpy(values) for key, values in model.weights.items()}
    values = layers.run(model.table, weights, {key: torch.from_numpy(x)[None] for key, x in given.items()}, sites[None])
    return np.hstack([values[head].reshape(frames, -1) for head in heads])[-8:]


def twin_of(table, path, given, output):
    import torch

    from training.common import twin

    weights = {key: torch.from_numpy(values) for key, values in load_weights(path).items()}
    return twin.run(table, weights, {key: torch.from_numpy(x) for key, x in given.items()}, [output])[0].numpy()


def salience(head, with_torch):
    features = uniform(50, layout.SPECTRUM_BINS, layout.FEATURES) ** 3
    if not with_torch:
        return multipitch.Logits(multipitch.shipped(), head).process(features)[:, -2:]
    given = {"spectra": features, "register": layout.register().T[None]}
    last = twin_of(multipitch.TABLE, multipitch.WEIGHTS_FILE, given, head.name)[-1]
    return last.reshape(layout.KEYS, 2, 2, layout.PER_KEY).transpose(1, 2, 0, 3).reshape(2, 2, -1)


def boundaries(name, with_torch):
    voices, frames = 2, 80
    given = uniform(frames, voices, cues.CUES)
    if not with_torch:
        return notes.shipped(name, voices).runner("last").process(Feed(given.reshape(frames, -1)))
    return twin_of(notes.table_for(voices), notes.weights_file(name), {"cues": given}, "last").reshape(frames, -1)


def resonances(_, with_torch):
    given = -2 * uniform(40, formants.FEATURES)
    if not with_torch:
        return formants.shipped().runner("last").process(Feed(given))[-8:]
    import torch

    from training.formants.fit import run

    weights = {key: torch.from_numpy(values) for key, values in formants.shipped().weights.items()}
    return run(weights, torch.from_numpy(given)[None])[0, -8:].numpy()


CASES = {
    "formants": (resonances, None),
    **{f"tracker {name}": (tracker, name) for name in ("live", "patient", "voice")},
    **{f"multipitch {head.name}": (salience, head) for head in layout.HEADS},
    **{f"notes {name}": (boundaries, name) for name in notes.DELAYS},
}

if __name__ == "__main__":
    np.savez_compressed(STORED, **{key: case(variant, with_torch=True) for key, (case, variant) in CASES.items()})
