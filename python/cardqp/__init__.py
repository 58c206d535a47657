"""Convex quadratic programs in which only a few variables may be non-zero.

Solver               A problem that is set up once, and solved as its vectors change.
Controller           A sparse model predictive controller: step, simulate, tune, generate code.
BestSubsetRegressor  A scikit-learn estimator. Only this needs more than NumPy.
"""

from typing import TYPE_CHECKING

from . import _native
from ._controller import Controller
from ._emulation import Emulation
from ._results import Generated, Plot, Result, Run, Step, Tuning
from ._solver import Solver

__version__: str = _native.VERSION
# The estimator is left out, so that `from cardqp import *` works without scikit-learn.
__all__ = ["Controller", "Emulation", "Generated", "Plot", "Result", "Run", "Solver", "Step", "Tuning"]

if TYPE_CHECKING:
    from ._regressor import BestSubsetRegressor

    __all__ += ["BestSubsetRegressor"]
else:

    def __getattr__(name: str) -> type:
        if name != "BestSubsetRegressor":
            raise AttributeError(f"module 'cardqp' has no attribute {name!r}")
        from ._regressor import BestSubsetRegressor

        return BestSubsetRegressor

    def __dir__() -> list[str]:
        from importlib.util import find_spec

        return [*globals(), *(["BestSubsetRegressor"] if find_spec("sklearn") else [])]
