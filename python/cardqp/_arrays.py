"""The slow path for arguments. Built-in types and contiguous float64 arrays never come here."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _native

# A mask under one of these names would be read as the indices 0 and 1.
_INDICES = ("exempt", "indices", "inputs", "keep")


def plain(given: Any, name: str) -> object:
    """The argument `name` in built-in types, or as a contiguous float64 array."""
    if isinstance(given, (np.bool_, np.integer)):
        return given.item()
    if isinstance(given, numbers.Real):
        return float(given)
    if isinstance(given, Mapping) and not hasattr(given, "toarray"):
        return dict(given)
    if isinstance(given, (set, frozenset)) and name.endswith(_INDICES):
        return list(given)

    array = _dense(given, name)
    kind = array.dtype.kind
    if kind == "b" and name.endswith(_INDICES):
        raise TypeError(f"{name} takes indices, not a mask; use np.flatnonzero")
    if kind in "biuf":
        return np.require(array, np.float64, ["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])
    if kind in "UT" or kind == "O" and array.ndim > 0:
        return array.tolist()
    found = type(given).__name__ if kind == "O" else array.dtype
    raise TypeError(f"{name} must hold real numbers, not {found}")


def _dense(given: Any, name: str) -> np.ndarray:
    shape = getattr(given, "shape", None)
    if isinstance(shape, tuple) and math.prod(shape) > _native.MAX_ENTRIES:
        raise ValueError(f"{name} is too large: its shape is {shape}, and the limit is {_native.MAX_ENTRIES} entries")
    if np.ma.is_masked(given):
        raise ValueError(f"{name} has masked entries; fill them")
    try:
        return np.asarray(given.toarray() if hasattr(given, "toarray") else given)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} cannot be read as an array: {error}") from error
