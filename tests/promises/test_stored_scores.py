"""No task changes its results unnoticed, for better or worse. scores.py says how to store new ones."""

import json

import pytest
from scores import NAMES, STORED, scores

# Other processors round differently. That may tip a few frames, and the locked loops amplify it.
SHARE = 0.01
BY_UNIT = {"cents": 0.3, "db": 0.5, "ms": 2, "ratio": 0.03, "semitones": 1}
LOOSER = {"pmhll": 3}


@pytest.mark.parametrize("name", NAMES)
def test_the_scores_are_the_stored_ones(name):
    stored, moved = json.loads(STORED.read_text()), []
    for scene, row in scores(name).items():
        for figure, value in row.items():
            before, tolerance = stored[scene][figure], BY_UNIT.get(figure.rpartition("_")[2], SHARE)
            if not abs(value - before) <= tolerance * LOOSER.get(name, 1):
                moved.append(f"{scene}: {figure} went from {before} to {value}")
    assert not moved, "\n".join(moved)
