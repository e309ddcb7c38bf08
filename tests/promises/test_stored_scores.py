"""No pitch function changes its results unnoticed, for better or worse. scores.py says how to store new ones."""

import json

import pytest
from scores import FUNCTIONS, STORED, scenes, score

# Other processors round differently. That may tip a few frames, and the locked loops amplify it.
SHARE, CENTS = 0.01, 0.3
LOOSER = {"pmhll": 3}


@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_scores_are_the_stored_ones(function):
    stored, moved = json.loads(STORED.read_text()), []
    for scene, (y, truth) in scenes().items():
        for figure, value in score(function, y, truth).items():
            before = stored[f"{function}: {scene}"][figure]
            if not abs(value - before) <= (CENTS if figure == "cents" else SHARE) * LOOSER.get(function, 1):
                moved.append(f"{scene}: {figure} went from {before} to {value}")
    assert not moved, "\n".join(moved)
