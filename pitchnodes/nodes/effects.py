"""Spotify's Pedalboard plugins as a node."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..graph import Parameter, StreamSpec
from .units import _Strict, require_sound

# Plugins forget their state when a block is longer than any before it, and some sound different with other blocks.
_CHUNK = 64
_LONGEST_LATENCY = 3.0  # seconds; Pedalboard's own longest is PitchShift's 1.1
_PROBE_SECONDS = 0.3  # of output, which spans several frames of any codec
_CONTAINERS = ("Pedalboard", "Chain", "Mix")
_AS_FUNCTION = "give a function that makes it, as in PedalboardEffect(lambda: pedalboard.load_plugin(path))"


class PedalboardEffect(_Strict):
    """Runs a plugin or a board of the package ``pedalboard``, and takes its latency out of the times.

    The node keeps a description of the board, from which each run makes its own. After changing a plugin, assign
    ``effect.board = board`` again. For a VST3 or Audio Unit, give a function that loads it. Such a node cannot be
    saved, and a saved graph never loads one.

    The look-ahead is the board's latency plus 64 samples. A board that works only on whole sounds, as PitchShift and
    GSMFullRateCompressor do in pedalboard 0.9, waits for the whole input.

    Examples
    --------
    >>> import pedalboard, pitchnodes as pn
    >>> effect = pn.PedalboardEffect(pedalboard.Pedalboard([pedalboard.Invert(), pedalboard.Clipping(-20)]))
    >>> effect([0.5, -0.5], sr=8000)["audio"].astype(float).round(3).tolist()
    [-0.1, 0.1]
    """

    cross_fades = True
    positional = ("board",)
    board: Parameter[str | None] = Parameter(
        None, type=str, help="A plugin, a board or a function that makes one; it reads as JSON. None has no effect."
    )
    stereo = Parameter(
        False, help="Give both channels to one board, as a stereo reverb wants, and not each to its own."
    )
    callback: Callable[[], Any] | None = None  # makes the board; a graph that has one is not saved

    def __init__(self, board: Any = None, **settings: Any) -> None:
        if callable(board) and not isinstance(board, _library().Plugin):
            self.callback, board = board, None
        super().__init__(board, **settings)

    def _changed(self, changes: dict[str, Any]) -> Any:
        if not isinstance(board := changes.get("board"), str | None):
            changes = changes | {"board": json.dumps(_described(board))}
        return super()._changed(changes)

    def validate(self) -> None:
        if self.board is not None:
            self._made()

    def _made(self) -> Any:
        if self.board is None:
            board = self.callback() if self.callback else _library().Pedalboard()
            if not getattr(board, "is_effect", False):
                raise ParameterError(f"the function must return an effect or a board, not {board!r:.80}")
            return board
        try:
            return _built(json.loads(self.board))
        except (ValueError, TypeError, KeyError, AttributeError, RuntimeError) as error:
            raise ParameterError(f"board does not describe Pedalboard's own plugins: {error!s:.200}") from None

    def prepare(self, audio: StreamSpec) -> StreamSpec:
        require_sound(audio)
        if self.stereo and audio.shape[-1:] != (2,):
            raise ParameterError(f"stereo=True needs two channels, but the sound's leading axes are {audio.shape}")
        self._sr, self._shape, self._width = float(audio.rate), audio.shape, 2 if self.stereo else 1
        try:
            latency = _latency(self._made(), self._sr, self._width)
        except (ValueError, RuntimeError) as error:
            raise ParameterError(
                f"the board cannot take {self._width} channel(s) at {self._sr:g} Hz: {error}"
            ) from None
        self._boards = [self._made() for _ in range(audio.channels // self._width)]
        self.lookahead = None if latency is None else (latency + _CHUNK) / self._sr
        self._held = [np.empty((len(self._boards), self._width, 0), np.float32)]
        self._owed = 0  # samples that came in and have not gone out
        return audio.replace(dtype=np.float32)

    def process(self, audio: np.ndarray) -> np.ndarray | None:
        self._owed += audio.shape[-1]
        self._held.append(audio.reshape(len(self._boards), self._width, -1).astype(np.float32))
        return None if self.lookahead is None else self._run_chunks()

    def flush(self) -> np.ndarray | None:
        if self.lookahead is not None:
            length = round(self.lookahead * self._sr) + _CHUNK
            self._held.append(np.zeros((len(self._boards), self._width, length), np.float32))
            return self._run_chunks()
        # Pedalboard tells the channels' axis by its being the shorter.
        held = np.pad(np.concatenate(self._held, axis=-1), [(0, 0), (0, 0), (0, max(0, _CHUNK - self._owed))])
        return self._handed_out([board(sound, self._sr) for board, sound in zip(self._boards, held, strict=True)])

    def _run_chunks(self) -> np.ndarray | None:
        held = np.concatenate(self._held, axis=-1)
        whole = held.shape[-1] // _CHUNK * _CHUNK
        self._held = [held[..., whole:].copy()]
        if not whole:
            return None
        pairs = zip(self._boards, held[..., :whole], strict=True)
        return self._handed_out([np.concatenate(_in_chunks(*pair, self._sr), axis=-1) for pair in pairs])

    def _handed_out(self, sounds: list[np.ndarray]) -> np.ndarray:
        sound = np.stack(sounds)[..., : self._owed]
        self._owed -= sound.shape[-1]
        return sound.reshape(*self._shape, sound.shape[-1])


def _library() -> Any:
    try:
        import pedalboard
    except ImportError as error:
        raise ParameterError(f"PedalboardEffect needs the package pedalboard: {error}") from None
    return pedalboard


def _in_chunks(board: Any, sound: np.ndarray, sr: float) -> list[np.ndarray]:
    chunks = (np.ascontiguousarray(sound[:, start : start + _CHUNK]) for start in range(0, sound.shape[1], _CHUNK))
    return [board.process(chunk, sr, _CHUNK, False).reshape(len(sound), -1) for chunk in chunks]


def _latency(board: Any, sr: float, channels: int) -> int | None:
    """The most samples that the board holds back, which it does not state. None if it cannot be fed in chunks."""
    rng, lags = np.random.default_rng(0), [0]
    fed: list[np.ndarray] = []
    given: list[np.ndarray] = []
    while not fed or (max(lags) and len(fed) * _CHUNK - lags[-1] < _PROBE_SECONDS * sr):
        if lags[-1] > _LONGEST_LATENCY * sr:
            return None
        fed.append(rng.uniform(-0.3, 0.3, (channels, _CHUNK)).astype(np.float32))
        given += _in_chunks(board, fed[-1], sr)
        lags.append(lags[-1] + _CHUNK - given[-1].shape[1])
    if not max(lags):
        return 0
    streamed = np.concatenate(given, axis=1)
    whole = board(np.concatenate(fed, axis=1), sr)[:, : streamed.shape[1]]
    # Levels are compared, and not samples, since a plugin may be random. A codec's lag wavers by a chunk.
    return max(lags) + _CHUNK if np.isclose(streamed.std(), whole.std(), rtol=0.05) else None


def _own_class(name: str) -> Any:
    """One of Pedalboard's own effects. Those that load other people's code are not."""
    pedalboard = _library()
    cls = vars(pedalboard).get(name)
    is_plugin = isinstance(cls, type) and issubclass(cls, pedalboard.Plugin)
    return cls if is_plugin and not issubclass(cls, pedalboard.ExternalPlugin) else None  # type: ignore[arg-type]


def _described(plugin: Any) -> dict[str, Any]:
    name = type(plugin).__name__
    if isinstance(plugin, list | tuple) or (name in _CONTAINERS and _own_class(name)):
        return {"plugin": name if name in _CONTAINERS else "Pedalboard", "plugins": list(map(_described, plugin))}
    if _own_class(name) is not type(plugin):
        raise ParameterError(f"PedalboardEffect: {plugin!r:.80} is none of Pedalboard's own effects; {_AS_FUNCTION}")
    settings = {"plugin": name}
    for key in dir(plugin):
        if isinstance(getattr(type(plugin), key, None), property) and not key.startswith(("_", "is_")):
            value = getattr(plugin, key)
            settings[key] = getattr(value, "name", value)  # a choice goes by its name
    if name == "Convolution":
        del settings["impulse_response"]
        if not settings["impulse_response_filename"]:
            raise ParameterError(f"PedalboardEffect: a Convolution hides the rate of its array; {_AS_FUNCTION}")
    return settings


def _built(description: dict[str, Any]) -> Any:
    settings = dict(description)
    name = settings.pop("plugin")
    if (cls := _own_class(name)) is None:
        raise ValueError(f"{name!r} is not one of them")
    if name in _CONTAINERS:
        return cls([_built(each) for each in settings["plugins"]])
    choices = {"mode": _library().LadderFilter.Mode, "quality": _library().Resample.Quality}
    return cls(**{key: choices[key].__members__[value] if key in choices else value for key, value in settings.items()})
