"""Reading and writing the fields of a `lane_record`."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, lower_setattr_generic, models, register_model

from .lanes import FLOATS, intrinsic, lanes
from .layout import lane_record
from .memory import pointer_to


class _FieldsType(types.Type):
    def __init__(self, names: tuple[str, ...]) -> None:
        self.names = names
        super().__init__(name=f"pitchnodes.fields({' '.join(names)})")


@register_model(_FieldsType)
class _FieldsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, FLOATS.as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _FieldsType

    def generic_resolve(self, record: _FieldsType, name: str) -> Any:  # type: ignore[override]
        return lanes if name in record.names else None


def _field_pointer(builder: Any, record: _FieldsType, start: Any, name: str) -> Any:
    return builder.gep(start, [ir.IntType(32)(record.names.index(name))])


@lower_getattr_generic(_FieldsType)
def _read_field(context: Any, builder: Any, record: _FieldsType, start: Any, name: str) -> Any:
    return builder.load(_field_pointer(builder, record, start, name), align=4)


@lower_setattr_generic(_FieldsType)
def _write_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    builder.store(values[1], _field_pointer(builder, signature.args[0], values[0], name), align=4)


@intrinsic
def fields(_: Any, records: Any, index: Any) -> Any:
    """Record ``index`` of a contiguous array of a `lane_record`. Its attributes read and write the array."""
    if not (isinstance(records, types.Array) and isinstance(records.dtype, types.Record) and records.layout == "C"):
        return None
    names = tuple(records.dtype.dtype.names or ())
    if records.dtype.dtype != lane_record(*names) or not records.mutable:
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(pointer_to(context, builder, records, values[0], values[1], 1), FLOATS.as_pointer())

    return _FieldsType(names)(records, types.intp), generate
