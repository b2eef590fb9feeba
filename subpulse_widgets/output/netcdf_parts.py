"""Keep several Datasets side by side in one flat netCDF file, in types that every reader knows.

A part's variables and dimensions get its name as a prefix, and complex values become two real
variables. A scalar variable named after the part carries its attributes and lists its members.
"""

import dataclasses
import json
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

# netCDF readers act on attributes of these names, so they travel as JSON like the values it cannot hold.
RESERVED = re.compile(
    r"add_offset|scale_factor|missing_value|coordinates|dtype|calendar|bounds|members|other_attributes"
    r"|CLASS|NAME|DIMENSION_\w+|REFERENCE_LIST"
)


def pack(dataset: xr.Dataset, part: str, prefix: str | None = None) -> dict[str, xr.Variable]:
    """The variables under which a Dataset is stored."""
    prefix = f"{part}_" if prefix is None else prefix
    stored = {}
    for name, variable in dataset.variables.items():
        dims = [f"{prefix}{dim}" for dim in variable.dims]
        values = variable.values
        pieces = {"_real": values.real, "_imag": values.imag} if values.dtype.kind == "c" else {"": values}
        for suffix, piece in pieces.items():
            stored[f"{prefix}{name}{suffix}"] = xr.Variable(dims, piece, _stored_attributes(variable.attrs))
    members = {"coordinates": list(dataset.coords), "variables": list(dataset.data_vars)}
    if part in stored:
        raise ValueError(f"A coordinate named {part!r} cannot be saved; rename it.")
    stored[part] = xr.Variable((), 0, {**_stored_attributes(dataset.attrs), "members": json.dumps(members)})
    return stored


def unpack(contents: xr.Dataset, part: str, prefix: str | None = None) -> xr.Dataset:
    """The Dataset that `pack` stored."""
    prefix = f"{part}_" if prefix is None else prefix

    def member(name: str) -> xr.Variable:
        if prefix + name in contents.variables:
            variable = contents.variables[prefix + name]
            values = variable.values
        else:
            variable = contents.variables[f"{prefix}{name}_real"]
            values = variable.values.astype(np.result_type(variable.dtype, np.complex64))
            values.imag = contents.variables[f"{prefix}{name}_imag"].values
        if values.dtype.kind == "O":  # netCDF has one type for all text
            values = values.astype(str)
        dims = [str(dim).removeprefix(prefix) for dim in variable.dims]
        return xr.Variable(dims, values, _original_attributes(variable.attrs))

    attributes = dict(contents.variables[part].attrs)
    members = json.loads(attributes.pop("members"))
    return xr.Dataset(
        {name: member(name) for name in members["variables"]},
        {name: member(name) for name in members["coordinates"]},
        _original_attributes(attributes),
    )


def plain(value: Any) -> Any:
    """A value as JSON holds it: NumPy's as Python's numbers and lists, anything unknown as text."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return dataclasses.asdict(value)
    if isinstance(value, range | set | frozenset):
        return sorted(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _stored_attributes(attributes: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
    native = {name: value for name, value in attributes.items() if _is_native(name, value)}
    others = {str(name): value for name, value in attributes.items() if name not in native}
    return {**native, "other_attributes": json.dumps(others, default=plain)} if others else native


def _original_attributes(stored: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
    attributes = {name: v.item() if isinstance(v, np.generic) else v for name, v in stored.items()}
    others = json.loads(attributes.pop("other_attributes", "{}"))
    return attributes | others


def _is_native(name: Hashable, value: Any) -> bool:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w*", name) or RESERVED.fullmatch(name):
        return False
    if isinstance(value, str):
        return not re.search("[\0\ud800-\udfff]", value) and not (name == "units" and " since " in value)
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and value.size > 1 and value.dtype.kind in "iuf"
    return isinstance(value, int | float | np.number) and np.asarray(value).dtype.kind in "iuf"
