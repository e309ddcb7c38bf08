from .phrase import example as example
from .tones import add_noise as add_noise
from .tones import chord as chord
from .tones import harmonic_complex as harmonic_complex
from .tones import iterated_rippled_noise as iterated_rippled_noise
from .tones import pulse_train as pulse_train
from .tones import steps as steps
from .tones import sweep as sweep
