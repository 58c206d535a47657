"""`Solver`."""

import math
import warnings
from typing import Any, Literal

from numpy.typing import ArrayLike

from . import _native
from ._results import Generated, Result, StrPath, describe


class Solver:
    """A problem that is set up once, and solved again as its vectors change.

        minimise    constant + c'x + x'Qx + |x|^2 / eta + the sum of theta_j over the non-zero x_j
        subject to  b_lower <= Ax <= b,  x_lower <= x <= x_upper,  and the limits on non-zeros

    The arguments are a problem file's keys, and the options of `cardqp solve`. Arrays are copied,
    and may be dense or sparse. A bound is one number or one for each entry; None or inf is no bound.

    Keys:
        Q, c: The cost, with no factor 1/2. Or P and q, for x'Px/2 + q'x. Until it is given, c is 0.
        eta: The ridge. Without it, variables in which Q is singular need two bounds.
        A, b, b_lower: The rows and their bounds.
        x_lower, x_upper: The variables' bounds.
        x_least: A variable is 0, or at least this in magnitude.
        s: The most non-zeros.
        limits: The most non-zeros in sets, such as [{"indices": [0, 1], "s": 1}].
        theta: The price of a non-zero.
        exempt: The indices of variables that are never counted or priced.
        runs: Least times on and off, such as [{"indices": [0, 1, 2], "min_on": 2, "min_off": 3}].
        run_history: The samples that each run has been on so far, or minus those that it has been off.
        constant: Added to the objective.
        steps: Changes of the vectors, in turn. See `Solver.steps`.

    Options:
        method: "auto", "exact", or the screenings "br" (best response) and "dp" (dual program).
        rank, iterations, window, step: The screening's eigenpairs, its most iterations, how many
            last ones give the candidates, and for "dp" the step's factor.
        precision: "f64" or "f32".
        gap, absolute_gap: The relative and the absolute gap that count as optimal.
        node_limit, work_limit, time_limit: End a solve early; the last is in seconds.
        cold: Carry nothing but the set-up from one solve to the next.

    >>> solver = Solver(Q=[[2, 0.5], [0.5, 1]], s=1)
    >>> solver.solve(c=[-4, 2]).support
    [0]
    """

    def __init__(self, Q: ArrayLike | Any = None, c: ArrayLike | None = None, **keys: Any) -> None:
        self._native = _native.Solver({"Q": Q, "c": c, **keys})

    @classmethod
    def load(cls, path: StrPath, **changes: Any) -> "Solver":
        """Read a problem file of any format. `changes` replace its keys, or are options."""
        keys, notes = _native.read_problem(path)
        for note in notes:
            warnings.warn(f"{path}: {note}", stacklevel=2)
        for ours, other in (("Q", "P"), ("c", "q")):
            if other in changes:
                del keys[ours]
        return cls(**{**keys, **changes})

    def solve(self, c: ArrayLike | None = None, *, warm_start: ArrayLike | None = None, **changes: Any) -> Result:
        """Solve, starting from what the last solve learnt.

        `changes` may have c or q, b, b_lower, x_lower, x_upper, constant and run_history, which stay for
        later solves, and options, which hold for this one. `warm_start` is a guess at x.
        A search that ends with no proof, and that no limit cut short, gives a RuntimeWarning.
        After an exception, Ctrl-C included, the vectors are as they were.
        """
        changes["c"] = c
        result = Result(**self._native.solve(changes, warm_start))
        if result.doubt:
            warnings.warn(f"the answer is not proved: {result.doubt}", RuntimeWarning, 2)
        return result

    def update(self, **changes: Any) -> None:
        """Change vectors, options, or the values of Q (or P) and A, for all later solves.

        A new matrix, method or precision repeats the set-up. The rules, the vectors and the last
        answer carry on. After an exception the solver is as it was.
        """
        self._native.update(changes)

    def clash(self) -> str | None:
        """After "infeasible", the constraints that no point meets together. Otherwise None."""
        return self._native.clash()

    @property
    def steps(self) -> list[dict[str, Any]]:
        """The vectors of each of the problem's steps, for `solver.solve(**step)`."""
        return self._native.steps()

    @property
    def options(self) -> dict[str, Any]:
        """The options that were given."""
        return self._native.options()

    def save(self, path: StrPath) -> None:
        """Write the problem, with the vectors that it has now, as a .json problem file."""
        self._native.save(path)

    def codegen(
        self,
        name: str,
        out: StrPath,
        *,
        lang: Literal["c", "rust"] = "c",
        target: str | None = None,
        cpu: str | None = None,
        **options: Any,
    ) -> Generated:
        """Write the solver as code for firmware. The arguments are those of `Controller.codegen`."""
        keywords = {"name": name, "lang": lang, "target": target, "cpu": cpu, **options}
        generated = Generated(**self._native.codegen(out, keywords))
        for note in generated.notes:
            warnings.warn(note, RuntimeWarning, 2)
        return generated

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any]]:
        keys = self._native.keys()
        vectors = {key: keys.get(key) for key in self.steps[0]}
        if "runs" in keys:
            vectors["run_history"] = keys.get("run_history", -math.inf)
        return {**keys, "steps": self.steps, **self.options}, {**vectors, "constant": keys.get("constant", 0)}

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, Any]]) -> None:
        keys, vectors = state
        self._native = _native.Solver(keys)
        self._native.update(vectors)

    def __repr__(self) -> str:
        variables, rows = self._native.shape()
        return describe("Solver", variables=variables, rows=rows, **self.options)
