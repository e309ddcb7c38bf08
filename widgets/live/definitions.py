"""The source code of a user's own nodes, so that a program that names them runs in a new kernel."""

import ast
import inspect
import linecache
import sys
import textwrap
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import pitchnodes as pn

from ..bridge import hosts

_LONGEST_VALUE = 400  # letters


class Definitions:
    """Gathers imports and definitions, each after those that it uses. ``stored(array)`` gives code that loads one."""

    def __init__(self, stored: Callable[[np.ndarray], str]) -> None:
        self._stored = stored
        self.imports: list[str] = []
        self.blocks: list[str] = []
        self.names: set[str] = set()

    def add(self, name: str, item: Any) -> None:
        """Make ``name`` mean ``item``."""
        if name in self.names:
            return
        self.names.add(name)
        if inspect.ismodule(item):
            self.imports.append(f"import {item.__name__}" + f" as {name}" * (name != item.__name__))
        elif (module := _module_with(item)) is not None and not hosts.published():
            self.imports.append(f"from {module} import {item.__name__}" + f" as {name}" * (name != item.__name__))
        elif hosts.published():  # visitors see none of the author's code
            self.blocks.append(f"# {name} is the author's own; define it here.")
        else:
            self.blocks.append(self._definition(name, item) or f"# {name} could not be copied; define it here.")

    def _definition(self, name: str, item: Any) -> str | None:
        if isinstance(item, np.ndarray) and not item.dtype.hasobject:
            return f"{name} = {self._stored(item)}"
        if not callable(item) or isinstance(item, pn.Node):
            return _assignment(name, item.item() if isinstance(item, np.generic) else item)
        functions = list(_functions_of(item))
        if (found := _source_of(item, functions)) is None:
            return None
        text, statement = found
        scope = _scope_of(item, functions)
        own = {node.arg for node in ast.walk(statement) if isinstance(node, ast.arg)} - _used_outside(statement)
        named = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
        for used in dict.fromkeys(node.id for node in named if isinstance(node.ctx, ast.Load)):
            if used in scope and used not in own | _locals_of(functions):
                self.add(used, scope[used])
        defined = getattr(statement, "name", name)
        return text + f"\n\n\n{name} = {defined}" * (name != defined)


def _module_with(item: Any) -> str | None:
    """The module from which another kernel can import ``item``."""
    name, module = getattr(item, "__name__", ""), getattr(item, "__module__", None) or ""
    for candidate in (module.partition(".")[0], module):
        found = sys.modules.get(candidate)
        if candidate != "__main__" and found is not None and name and getattr(found, name, None) is item:
            return candidate
    return None


def _assignment(name: str, value: Any) -> str | None:
    text = repr(value)
    try:
        ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return None
    return f"{name} = {text}" if len(text) <= _LONGEST_VALUE else None


def _functions_of(item: Any) -> Iterator[Any]:
    """The function itself, or those of a class. A decorated one is unwrapped."""
    for member in vars(item).values() if inspect.isclass(item) else [item]:
        member = inspect.unwrap(getattr(member, "fget", member)) if not isinstance(member, pn.Parameter) else None
        if inspect.isfunction(member):
            yield member


def _scope_of(item: Any, functions: list[Any]) -> dict[str, Any]:
    scope = dict(vars(sys.modules.get(item.__module__, sys)))
    for function in functions:
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        scope |= function.__globals__ | {name: cell.cell_contents for name, cell in cells}
    return scope


def _locals_of(functions: list[Any]) -> set[str]:
    """Names that the functions only assign, such as a ``y`` that the notebook happens to have too."""
    codes = [function.__code__ for function in functions]
    assigned = {name for code in codes for name in (*code.co_varnames[code.co_argcount :], *code.co_cellvars)}
    return assigned - {name for code in codes for name in code.co_names}


def _used_outside(statement: ast.AST) -> set[str]:
    """Names in decorators and defaults, which mean the notebook's even where an argument is called the same."""
    parts = [*getattr(statement, "decorator_list", ())]
    parts += [default for node in ast.walk(statement) if isinstance(node, ast.arguments) for default in node.defaults]
    return {node.id for part in parts for node in ast.walk(part) if isinstance(node, ast.Name)}


def _source_of(item: Any, functions: list[Any]) -> tuple[str, ast.AST] | None:
    """`inspect` finds no class of a notebook, so this looks in the cell of a method, or else in the newest cells."""
    places = [("".join(linecache.getlines(f.__code__.co_filename)), f.__code__.co_firstlineno) for f in functions]
    places += [(cell, 0) for cell in reversed(getattr(hosts.shell(), "user_ns", {}).get("In", []))]
    for text, line in places:
        try:
            statements = list(ast.walk(ast.parse(text)))
        except SyntaxError:
            continue
        for statement in statements:
            if isinstance(statement, (ast.ClassDef, ast.FunctionDef)) and statement.name == item.__name__:
                first = min(node.lineno for node in (statement, *statement.decorator_list))
                if not line or first <= line <= (statement.end_lineno or line):
                    return textwrap.dedent("\n".join(text.splitlines()[first - 1 : statement.end_lineno])), statement
    return None
