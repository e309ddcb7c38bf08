"""Declared parameters. Checks, ``repr``, saved graphs, the reference page and the controls all read these."""

import builtins
import copy
import difflib
import inspect
import math
import os
import re
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, ClassVar, Generic, Self, TypeVar, cast, overload

import librosa
import numpy as np

from ..errors import ParameterError

T = TypeVar("T")
Values = dict[str, Any]  # of all parameters; replaced whole and never changed in place, so threads can share it
REQUIRED: Any = inspect.Parameter.empty
_MOST_OVERLAP = 1 << 16  # allows frames of a second at 48 kHz, one for every sample
_WORDS = {float: "a number", int: "a whole number", bool: "True or False", str: "text"}
_NOTE_NAME = re.compile(r"[A-Ga-g][#♯𝄪b!♭𝄫♮]*[+-]?\d{1,2}([+-]\d{1,3})?")


class VisibleNone:
    """None in a table of settings, where pandas would take None itself for a missing value and drop its rows.

    It equals None, sorts last, and a parameter takes it for None.
    """

    def __eq__(self, other: object) -> bool:
        return other is None or isinstance(other, VisibleNone)

    def __hash__(self) -> int:
        return hash(None)

    def __lt__(self, other: object) -> bool:
        return False

    def __gt__(self, other: object) -> bool:
        return self != other

    def __repr__(self) -> str:
        return "None"


class Parameter(Generic[T]):
    """A parameter of a node, declared as a class attribute.

    Parameters
    ----------
    default
        Leave it out to make the parameter required.
    type : float, int, bool, str or a design class
        Needed only where the default does not show it.
    min, max : number
        The range, both ends included.
    choices : sequence
        The only values allowed.
    unit, help : str
        Shown in errors, controls and the reference page. A number in "Hz" may be given as a note name, such as "C2".
    log : bool
        Controls use a logarithmic scale.
    many : bool
        The value is a tuple of one or more such values.
    optional : bool
        None is allowed. A default of None implies it.
    live : bool
        Changing a parameter that ``prepare`` has read restarts the running node on its recent input. With
        ``live=True`` the node keeps all its state, and its ``update`` method is called instead.
    per_sample : bool
        While a stream is wired to the parameter, ``process`` finds an array in it: a value for each sample, shaped
        to broadcast against the first input. Otherwise ``process`` is called once for each new value.
    """

    replaced_by: str | None = None  # see OldName

    def __init__(
        self,
        default: T = REQUIRED,
        *,
        type: builtins.type | None = None,
        min: float | None = None,
        max: float | None = None,
        choices: Sequence[Any] | None = None,
        unit: str = "",
        help: str = "",
        log: bool = False,
        many: bool = False,
        optional: bool = False,
        live: bool = False,
        per_sample: bool = False,
    ) -> None:
        self.many = many or isinstance(default, (tuple, list))
        self.type = type or _type_of(default[0] if isinstance(default, (tuple, list)) and default else default)
        if self.type not in _WORDS and not issubclass(self.type, Configurable):
            raise ParameterError(
                f"a Parameter holds float, int, bool or str, not {self.type.__name__}; say which, as in "
                "Parameter(None, type=float)"
            )
        self.min, self.max, self.choices = min, max, None if choices is None else tuple(choices)
        self.unit, self.help, self.log, self.live = unit, help, log, live
        self.per_sample = per_sample
        self.optional = optional or default is None
        self.name, self.default = "the default", REQUIRED
        self.default = default if default is REQUIRED else self.check(default)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, instance: None, owner: type) -> Self: ...
    @overload
    def __get__(self, instance: "Configurable", owner: type) -> T: ...
    def __get__(self, instance: "Configurable | None", owner: type) -> Any:
        if instance is None:
            return self
        if instance._reads is not None:
            instance._reads.add(self.name)
        return instance._values[self.name]

    def __set__(self, instance: "Configurable", value: T) -> None:
        instance.set(**{self.name: value})

    def describe(self) -> str:
        """The allowed values, in words."""
        if self.choices is not None:
            return "one of " + ", ".join(map(repr, self.choices))
        words = _WORDS.get(self.type, f"a {self.type.__name__}")
        if self.min is not None and self.max is not None:
            words += f" from {self.min:.10g} to {self.max:.10g}"
        elif self.min is not None or self.max is not None:
            words += f" of at least {self.min:.10g}" if self.max is None else f" of at most {self.max:.10g}"
        words += f" ({self.unit})" if self.unit else ""
        return ("a list, each " if self.many else "") + words + (", or None" if self.optional else "")

    def check(self, value: Any) -> Any:
        """``value`` in its plain Python type, or a `ParameterError` that names a value that works."""
        if isinstance(value, None | VisibleNone) and self.optional:
            return None
        if isinstance(value, (np.ndarray, np.generic)):
            value = value.tolist()
        several = self.many and isinstance(value, Iterable) and not isinstance(value, str)
        items = tuple(self._convert(item) for item in (value if several else [value]))
        if not items or any(item is None for item in items):
            # An example, not "the default": a function that passes the value on may have another default, or none.
            has_example = self.default not in (REQUIRED, None) and self.choices is None and self.type in (int, float)
            example = f", such as {self.default!r}" if has_example else ""
            notes = '; a note name is written as "C#3"' if self.unit == "Hz" and isinstance(value, str) else ""
            raise ParameterError(f"{self.name} must be {self.describe()}{example}, not {value!r:.80}{notes}")
        return items if self.many else items[0]

    def _convert(self, value: Any) -> Any:
        if isinstance(value, (np.ndarray, np.generic)):
            value = value.tolist()
        if self.type is str and isinstance(value, os.PathLike):
            value = os.fspath(value)
        if self.type is float and self.unit == "Hz" and isinstance(value, str) and _NOTE_NAME.fullmatch(value):
            value = float(librosa.note_to_hz(value, round_midi=False))
        if self.type in (int, float):
            if isinstance(value, bool) or not isinstance(value, Real) or not abs(value) <= 1e300:  # type: ignore[operator]
                return math.inf if value == self.max == math.inf else None
            number = float(value)
            low, high = (
                -math.inf if self.min is None else self.min,
                math.inf if self.max is None else self.max,
            )
            if not low <= number <= high or (self.type is int and not number.is_integer()):
                return None
            value = int(cast(int, value)) if self.type is int else number
        if not isinstance(value, self.type) or (self.choices is not None and value not in self.choices):
            return None
        return value


class OldName(Parameter[T]):
    """A released parameter whose place ``replaced_by`` has taken. It works as it did, but is not shown.

    The later of the two that was given holds. While that is the old name, both have its value; otherwise the old
    one is missing from ``settings``. So a node tells by `has_old_name` which of two meanings the value has.
    """

    replaced_by: str

    def __init__(self, replaced_by: str, default: T, **declaration: Any) -> None:
        super().__init__(default, **declaration)
        self.replaced_by = replaced_by

    def __get__(self, instance: "Configurable | None", owner: type) -> Any:
        if instance is None:
            return self
        value = getattr(instance, self.replaced_by)
        is_default = not has_old_name(instance) and value == instance.parameters[self.replaced_by].default
        return self.default if is_default else value


def has_old_name(item: "Configurable") -> bool:
    return any(item.parameters[name].replaced_by for name in item._values)


def samples_parameter(default: int, help: str) -> Parameter[int]:
    return Parameter(default, min=1, max=2**24, unit="samples", log=True, help=help)


def check_overlap(frame_length: int, hop_length: int) -> None:
    """The work for each sample of the input grows with the frames that hold it."""
    if frame_length > _MOST_OVERLAP * hop_length:
        raise ParameterError(
            f"frames of {frame_length} samples every {hop_length} are too much work: at most {_MOST_OVERLAP} may "
            f"overlap; use hop_length={math.ceil(frame_length / _MOST_OVERLAP)} or more"
        )


def as_argument(values: np.ndarray, kind: type, ndim: int) -> np.ndarray:
    """A parameter's value for each sample, with axes of length 1 before time, to go with an input of ``ndim`` axes."""
    shape = (*values.shape[:-1], *[1] * (ndim - values.ndim), -1) if values.ndim > 1 else (-1,)
    return values.astype(kind, copy=False).reshape(shape)


def _type_of(value: Any) -> type:
    return type(value.item() if isinstance(value, np.generic) else value)


class Configurable:
    """Something with declared parameters. It cannot change; `Node` lifts that."""

    parameters: ClassVar[dict[str, Parameter[Any]]] = {}
    positional: ClassVar[tuple[str, ...]] = ()
    _values: Values = {}
    _reads: builtins.set[str] | None = None

    def __init_subclass__(cls) -> None:
        found = {name: item for base in reversed(cls.__mro__) for name, item in vars(base).items()}
        cls.parameters = {name: item for name, item in found.items() if isinstance(item, Parameter)}
        cls._values = {
            name: parameter.default for name, parameter in cls.parameters.items() if not parameter.replaced_by
        }
        if cls.__init__.__module__ in (__name__, f"{__package__}.base", f"{__package__}.composite"):
            cls.__signature__ = cls._signature()  # type: ignore[attr-defined]

    @classmethod
    def _signature(cls) -> inspect.Signature:
        kinds = {True: inspect.Parameter.POSITIONAL_OR_KEYWORD, False: inspect.Parameter.KEYWORD_ONLY}
        names = [*cls.positional, *(name for name in cls.parameters if name not in cls.positional)]
        return inspect.Signature(
            [inspect.Parameter(n, kinds[n in cls.positional], default=cls.parameters[n].default) for n in names]
        )

    def __init__(self, *args: Any, **settings: Any) -> None:
        if len(args) > len(self.positional) or any(name in settings for name in self.positional[: len(args)]):
            names = ", ".join(f"{name}=" for name in self.parameters) or "it has none"
            but = f" but {', '.join(self.positional)}" if self.positional else ""
            raise ParameterError(f"{self._label}: give each parameter once, and all{but} by name: {names}")
        self._values = self._changed(dict(zip(self.positional, args, strict=False)) | settings)._values

    @property
    def _label(self) -> str:
        return type(self).__name__

    @property
    def settings(self) -> dict[str, Any]:
        """The current value of each parameter."""
        return dict(self._values)

    def validate(self) -> None:
        """Override to raise `ParameterError` for values that do not go together."""

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed."""
        return self._changed(changes)

    def set(self, **changes: Any) -> None:
        raise ParameterError(f"{self._label} cannot change; make another with .replace({', '.join(changes)}=...)")

    def _changed(self, changes: dict[str, Any]) -> Self:
        clone = copy.copy(self)
        clone._values = values = dict(self._values)
        nested: dict[str, dict[str, Any]] = {}
        try:
            for path, value in self._take_old_names(changes, values).items():
                name, _, rest = path.partition(".")
                if name not in self.parameters or (rest and not isinstance(values[name], Configurable)):
                    shown = [key for key, parameter in self.parameters.items() if not parameter.replaced_by]
                    raise ParameterError(_unknown(path, shown))
                if rest:
                    nested.setdefault(name, {})[rest] = value
                else:
                    values[name] = self.parameters[name].check(value)
            for name, inner in nested.items():
                values[name] = values[name].replace(**inner)
            for name, value in values.items():
                if value is REQUIRED:
                    raise ParameterError(f"{name} is required: {self.parameters[name].describe()}")
            clone.validate()
        except ParameterError as error:
            raise named(error, self._label) from None
        return clone

    def _take_old_names(self, changes: dict[str, Any], values: Values) -> dict[str, Any]:
        """Write into ``values`` what ``changes`` means for old names, and return the other changes."""
        changes = dict(changes)
        for old, parameter in self.parameters.items():
            if not (new := parameter.replaced_by):
                continue
            if old in changes:
                values[old] = values[new] = parameter.check(changes.pop(old))
                if changes.pop(new, values[old]) != values[old]:
                    raise ParameterError(f"{old} is the old name of {new}; give only one of them")
            elif new in changes:
                values.pop(old, None)
        return changes

    def _arguments(self) -> list[str]:
        replaced = [self.parameters[name].replaced_by for name in self._values]
        return [
            f"{name}={value!r}".replace("=inf", "=float('inf')")
            for name, value in self._values.items()
            if name not in replaced
            and (self.parameters[name].replaced_by or not same_value(value, self.parameters[name].default))
        ]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self._arguments())})"


def same_value(a: Any, b: Any) -> bool:
    """Equality of parameter values. Two designs are the same if their settings are."""
    if isinstance(a, Configurable) and type(a) is type(b):
        return same_values(a._values, b._values)
    return bool(a == b)


def same_values(a: Values, b: Values) -> bool:
    return a.keys() == b.keys() and all(same_value(a[name], b[name]) for name in a)


def named(error: ParameterError, label: str) -> ParameterError:
    """The same error, so with its traceback, and with the node's name in front."""
    if not str(error).startswith(f"{label}:"):
        error.args = (f"{label}: {error}",)
    return error


def _unknown(name: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(name, known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"it has {', '.join(known) or 'none'}"
    return f"there is no parameter {name!r}; {hint}"
