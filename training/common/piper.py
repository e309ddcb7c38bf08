"""Speech from three freely licensed Piper voices."""

import json
from pathlib import Path

import numpy as np
import soxr

from training.common.labels import SR

VOICES = {
    "en/en_US/ljspeech/medium/en_US-ljspeech-medium": 150.0,
    "en/en_US/john/medium/en_US-john-medium": 200.0,
    "en/en_GB/cori/high/en_GB-cori-high": 60.0,
}  # seconds wanted from each
NAMES = """I, you, we, they, Judy, George, my brother, the baker, her old uncle, a young woman, nobody,
the children, those visitors, our neighbour, Elizabeth, the judge, every zebra, six thieves, Amy, the manager"""
VERBS = """bought, would never move, gave away, will measure, is hiding, found, should have washed, rubbed,
dragged, always enjoyed, can't afford, photographed, remembered, owns, judged, picked up, weighed, loves,
divided, just missed, ought to examine, observed, threw out, may be allowed"""
THINGS = """a yellow umbrella, the big red bag, eleven oranges, some fresh fish, the usual rubbish, that cabbage,
a dozen eggs, all the luggage, an awful idea, these heavy boxes, the wooden bridge, your good advice, it,
nine lemons, the television, a cup of coffee, thirty tickets, the other garage, a noisy toy, more money"""
ENDINGS = """on Monday, in the morning, by the river, at eight o'clock, again, for a while, over there,
under the bed, last August, without a word, as we agreed, near the railway, too, after all, in a hurry,
behind the zoo, if possible, a year ago, with pleasure, didn't they, or so I hear, this evening"""
OPENINGS = "Well, Oh, Yes, No, Actually, However, Why, Look, Maybe, Anyway"


def sentence(rng: np.random.Generator) -> str:
    """A random statement, question or exclamation."""

    def pick(phrases: str) -> str:
        return str(rng.choice(phrases.split(","))).strip()

    opening = pick(OPENINGS) + ", " if rng.random() < 0.3 else ""
    return f"{opening}{pick(NAMES)} {pick(VERBS)} {pick(THINGS)} {pick(ENDINGS)}{rng.choice(list('..?!'))}"


def speak(seed: int) -> list[np.ndarray]:
    """Sentences at 16 kHz, voice after voice."""
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from piper import PiperConfig, PiperVoice, SynthesisConfig

    rng = np.random.default_rng(seed)
    onnxruntime.set_seed(seed)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    sentences = []
    for name, seconds in VOICES.items():
        model, config = (hf_hub_download("rhasspy/piper-voices", name + end) for end in (".onnx", ".onnx.json"))
        voice = PiperVoice(
            session=onnxruntime.InferenceSession(model, options),
            config=PiperConfig.from_dict(json.loads(Path(config).read_text())),
        )
        while seconds > 0:
            style = SynthesisConfig(length_scale=rng.uniform(0.9, 1.3), noise_scale=rng.uniform(0.3, 0.7))
            y = np.concatenate([part.audio_float_array for part in voice.synthesize(sentence(rng), style)])
            sentences.append(soxr.resample(y, voice.config.sample_rate, SR))
            seconds -= len(sentences[-1]) / SR
    return sentences
