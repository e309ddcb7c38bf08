"""An example plugin. Its pyproject.toml names this class in the entry point group "pitchnodes.nodes"."""

import numpy as np

import pitchnodes as pn


@pn.node(output="cents", unit="cents", kind="value")
def Cents(f0, tuning=pn.Parameter(440.0, min=400, max=480, unit="Hz", help="The frequency of A4.")):
    """How far a pitch is from the nearest note of equal temperament."""
    return (1200 * np.log2(f0 / tuning) + 50) % 100 - 50
