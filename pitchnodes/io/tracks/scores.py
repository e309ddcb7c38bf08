"""Scores of a pitch track or of notes against a reference, from mir_eval."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...errors import ParameterError
from ...graph import Block
from .arrays import as_track
from .events import as_notes, holds_notes
from .multipitch_text import by_frame

_Side = TypeVar("_Side")


def score_track(
    reference: tuple[ArrayLike, ArrayLike] | Block, estimate: tuple[ArrayLike, ArrayLike] | Block
) -> dict[str, float]:
    """Score a pitch track, or notes, against a reference of the same kind, with mir_eval.

    Parameters
    ----------
    reference, estimate : (times, f0), (intervals, hz), or Block
        A track, in which NaN or 0 is unvoiced; notes, as `notes` returns them; or a sink's result. For several pitches
        at once, ``f0`` is shaped (voices, frames) or is mir_eval's list with an array for each frame. A result with
        both a track and notes gives the kind that the other side is, and the track if that has both too.

    Returns
    -------
    scores : dict
        mir_eval's melody measures, its multi-pitch measures if either side has several pitches, or its transcription
        measures for notes.

    Examples
    --------
    >>> times = np.arange(4) / 100
    >>> score_track((times, [0, 220, 220, 220]), (times, [0, 221, 219, 440]))["Overall Accuracy"]
    0.75
    >>> score_track(([[0, 1], [1, 2]], [220, 247]), ([[0, 1], [1, 2]], [221, 262]))["F-measure"]
    0.5
    """
    try:
        import mir_eval
    except ImportError as error:
        raise ImportError("scoring needs mir_eval: pip install mir_eval") from error
    if _only_notes(reference) or _only_notes(estimate):
        true_notes, notes = _both(_notes_to_score, reference, estimate)
        evaluate = mir_eval.transcription.evaluate
        arguments = true_notes.intervals, true_notes.hz, notes.intervals, notes.hz
    else:
        truth, guess = _both(as_track, reference, estimate)
        evaluate = mir_eval.melody.evaluate
        arguments = truth.times, truth.f0, guess.times, guess.f0
        if truth.f0.ndim > 1 or guess.f0.ndim > 1:
            evaluate = mir_eval.multipitch.evaluate
            arguments = truth.times, by_frame(np.atleast_2d(truth.f0)), guess.times, by_frame(np.atleast_2d(guess.f0))
    try:
        return {name: float(value) for name, value in evaluate(*arguments).items()}
    except ValueError as error:
        raise ParameterError(f"mir_eval cannot score these: {error}") from None


def _only_notes(side: Any) -> bool:
    has_track = isinstance(side, Block) and any(spec.kind == "pitch" for spec in side.specs.values())
    return holds_notes(side) and not has_track


def _notes_to_score(side: Any) -> Any:
    if not holds_notes(side):
        as_track(side)  # names a worse mistake
        raise ParameterError(
            "it is a pitch track, and the other is notes; score notes with notes, a track with a track"
        )
    return as_notes(side)


def _both(convert: Callable[[Any], _Side], reference: Any, estimate: Any) -> list[_Side]:
    sides = []
    for label, side in (("the reference", reference), ("the estimate", estimate)):
        try:
            sides.append(convert(side))
        except ParameterError as error:
            raise ParameterError(f"{label}: {error}") from None
    return sides
