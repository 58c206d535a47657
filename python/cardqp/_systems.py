"""The systems of python-control and SciPy as a plant file's keys. Neither package is imported."""

import math
import numbers
import re
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _native

_LABELS = {"state_names": "state_labels", "input_names": "input_labels", "output_names": "output_labels"}


def _is(system: object, module: str, name: str) -> bool:
    return isinstance(system, getattr(sys.modules.get(module), name, ()))


def _is_state_space(system: object) -> bool:
    return _is(system, "control", "StateSpace") or _is(system, "scipy.signal", "StateSpace")


def with_systems(system: object, keys: dict[str, Any]) -> dict[str, Any]:
    """`keys` with the model of `system`, and with the keys of an `actual` that is a system too."""
    return _with_actual(keys if system is None else _with_model(system, keys))


def _with_model(system: object, keys: dict[str, Any]) -> dict[str, Any]:
    for key in ("A", "B", "D"):
        if key in keys:
            raise TypeError(f"give system or {key}, not both")
    model = _model(system, "system", keys)
    # Outputs that are just the states leave the choice between x_ref and y_ref to the user.
    if keys.get("x_ref") is not None and np.array_equal(model["C"], np.eye(len(model["A"]))):
        model["C"] = None
    keys = {**model, **keys, "dt": model["dt"], "continuous": model["continuous"]}
    return {**_names(system, has_outputs=keys["C"] is not None), **keys}


def _with_actual(keys: dict[str, Any]) -> dict[str, Any]:
    actual = keys.get("actual")
    changes = dict(actual) if isinstance(actual, Mapping) else {"system": actual}
    system = changes.pop("system", None)
    if system is None:
        return keys
    model = _model(system, "actual", {"dt": keys.get("dt")})
    observer = keys.get("observer")
    if not isinstance(observer, Mapping) and not np.any(observer):
        if not _is_state_space(system) and len(model["A"]) > len(model["C"]):
            raise ValueError("actual is a transfer function, whose states are not the model's; use observer=True")
        if keys.get("C") is None:
            del model["C"]
    dt = model.pop("dt")
    return {**keys, "dt": dt, "actual": {**model, **changes}}


def _model(system: Any, name: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    if _is(system, "scipy.signal", "ZerosPolesGain"):
        system = system.to_tf()
    if _is_state_space(system):
        if np.any(system.D):
            raise ValueError(
                f"{name} has a direct term D, which is not supported: an output is C x. "
                "Add the actuator's or the sensor's lag"
            )
        return {"A": system.A, "B": system.B, "C": system.C, **_timing(system, name, keys)}

    if _is(system, "control", "TransferFunction"):
        fractions = [list(zip(*row, strict=True)) for row in zip(system.num, system.den, strict=True)]
    elif _is(system, "scipy.signal", "TransferFunction"):
        fractions = [[(numerator, system.den)] for numerator in np.atleast_2d(system.num)]
    else:
        raise TypeError(
            f"{name} must be a state-space or transfer-function object of python-control or SciPy, not "
            f"{type(system).__name__}; give matrices as A=..., B=..., and a file to Controller.load"
        )
    rows = [[(_real(above, name), _real(below, name)) for above, below in row] for row in fractions]
    timing = _timing(system, name, keys)
    return {**_native.realise(rows, timing["continuous"], name), **timing}


def _real(coefficients: Any, name: str) -> list[float]:
    if np.any(np.imag(coefficients)):
        raise ValueError(f"{name} has complex coefficients; its poles and zeros must come in conjugate pairs")
    return [float(term) for term in np.real(coefficients)]


def _timing(system: Any, name: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys `continuous` and `dt`, where the system and the user's own keys agree on them."""
    dt, stated = keys.get("dt"), keys.get("continuous")
    # SciPy's None is continuous time, but python-control's leaves that open.
    if system.dt is None and _is(system, "control", "LTI"):
        if stated is None:
            raise ValueError(f"{name} has no timebase; give it dt=0 if it is continuous, or else its sample time")
        return {"continuous": bool(stated), "dt": dt}

    continuous = not system.dt
    if stated is not None and bool(stated) != continuous:
        raise ValueError(f"continuous is {stated}, but {name} is {'continuous' if continuous else 'discrete'}")
    # True is discrete time with no sample time.
    if continuous or system.dt is True:
        return {"continuous": continuous, "dt": dt}
    if dt is not None and not (isinstance(dt, numbers.Real) and math.isclose(dt, system.dt, rel_tol=1e-6)):
        raise ValueError(f"dt is {dt!r}, but {name} is sampled at {system.dt}; leave dt out, or resample {name}")
    return {"continuous": False, "dt": system.dt}


def _names(system: object, *, has_outputs: bool) -> dict[str, list[str]]:
    """The labels that the user gave, and not python-control's own, such as x[0]."""
    names = {key: getattr(system, attribute, []) for key, attribute in _LABELS.items()}
    if not has_outputs:
        del names["output_names"]
    return {key: labels for key, labels in names.items() if not all(re.fullmatch(r"[xuy]\[\d+\]", it) for it in labels)}
