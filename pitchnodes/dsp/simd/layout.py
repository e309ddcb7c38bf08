"""How vectors lie in memory."""

import numpy as np

LANES = 8


def lane_record(*names: str) -> np.dtype:
    """The dtype of state with names: a record with a vector for each.

    ::

        state = np.zeros(groups, lane_record("phase", "step"))     # state["phase"] is (groups, LANES)
        oscillator = fields(state, group)                          # in a kernel
        oscillator.phase += oscillator.step
    """
    return np.dtype([(name, np.float32, (LANES,)) for name in names], align=True)
