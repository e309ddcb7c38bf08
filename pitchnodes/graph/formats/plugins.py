"""Node classes that other packages add through the ``pitchnodes.nodes`` entry point."""

import warnings
from importlib.metadata import entry_points

from ..parameters import Configurable


def plugin_types() -> dict[str, type[Configurable]]:
    """Nodes and designs by the name of their entry point. A broken plugin costs a warning, not the program."""
    found = {}
    for entry in entry_points(group="pitchnodes.nodes"):
        try:
            item = entry.load()
            if not (isinstance(item, type) and issubclass(item, Configurable)):
                raise TypeError("it is not a Node or a FilterbankDesign class")
            found[entry.name] = item
        except Exception as error:
            warnings.warn(f"the plugin {entry.name} ({entry.value}) was left out: {error}", stacklevel=2)
    return found
