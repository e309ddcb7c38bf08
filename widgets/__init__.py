"""Plots and live notebook views for pitchnodes."""

import lazy_loader

# The public names are listed in __init__.pyi. A static plot loads Bokeh only, and no part of Jupyter.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
