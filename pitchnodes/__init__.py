"""Pitch and periodicity: streaming nodes, and functions shaped as ``librosa.pyin``."""

import lazy_loader

from .forking import guard_forks

__version__ = "0.2.0"

# The public names are listed in __init__.pyi. Each loads on first use, so a program pays only for what it calls.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

guard_forks()
