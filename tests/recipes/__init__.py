"""How the contract suite builds the nodes that need arguments, or other input than audio.

Each module has RECIPES = {NodeClass: [function that returns the keyword arguments of check_node, ...]}.
"""
