import functools

import acoular
import numpy as np
import pytest

import pitchnodes as pn
from pitchnodes.acoular import ChainBlock

SR = 8000
STEREO = np.stack([pn.signals.harmonic_complex(f0, sr=SR) for f0 in (150, 220)])


def samples():
    return acoular.TimeSamples(data=STEREO.T.astype(float), sample_freq=SR)


def test_an_acoular_source_feeds_a_graph():
    sink = pn.Sink()
    pn.Graph(pn.Source(acoular.TimePower(source=samples())) >> sink).run()
    np.testing.assert_allclose(sink.result["audio"], STEREO**2, atol=1e-6)
    assert sink.result.specs["audio"].rate == SR


@pytest.mark.parametrize("num", [1, 7, 1000])
def test_a_chain_runs_between_acoular_blocks(num):
    chain = pn.Resample(4000) >> pn.PMHLLBank(start=[145, 215], hop_length=40)
    block = ChainBlock(source=samples(), chain=chain)
    pieces = list(block.result(num))
    assert {len(piece) for piece in pieces[:-1]} <= {num}
    assert np.concatenate(pieces).shape == (block.num_samples, block.num_channels) == (100, 4)
    averaged = next(acoular.Average(source=block, num_per_average=50).result(2))
    np.testing.assert_allclose(averaged[1, [0, 3]], [150, 220], atol=1)


def test_the_digest_follows_the_parameters():
    node = pn.Resample(4000)
    block = ChainBlock(source=samples(), chain=node)
    before = block.digest
    node.rate = 2000
    assert (block.digest != before, block.sample_freq) == (True, 2000)


def scaled(gain):
    @pn.node
    def Scale(audio):
        return gain * audio

    return Scale()


def test_acoular_s_cache_follows_every_change(tmp_path, request):
    request.addfinalizer(functools.partial(acoular.config.trait_set, cache_dir=acoular.config.cache_dir))
    acoular.config.cache_dir = str(tmp_path)
    # Acoular's own digest is the same for these, as they have one length and begin alike.
    first, second, third = (np.r_[0, pn.signals.harmonic_complex(f0, sr=SR)][:, None] for f0 in (150, 220, 330))
    tracker = pn.PitchTracker(hop_length=80)
    block = ChainBlock(source=acoular.TimeSamples(data=first, sample_freq=SR), chain=tracker)
    cache = acoular.Cache(source=block)
    changes = [
        lambda: None,
        lambda: setattr(block, "source", acoular.TimeSamples(data=second, sample_freq=SR)),
        lambda: setattr(block.source, "data", third),
        lambda: tracker.set(hop_length=160),
        lambda: setattr(block, "port", "voiced_prob"),
        lambda: block.trait_set(port="", chain=scaled(2)),
        lambda: setattr(block, "chain", scaled(3)),
    ]
    digests = set()
    for change in changes:
        change()
        np.testing.assert_array_equal(np.concatenate(list(cache.result(999))), np.concatenate(list(block.result(999))))
        digests.add(cache.digest)
    assert len(digests) == len(changes)
