"""What solves, steps, simulations, tuning and code generation return."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native

Floats: TypeAlias = NDArray[np.float64]
Status: TypeAlias = Literal["optimal", "feasible", "infeasible", "unknown"]
StrPath: TypeAlias = str | PathLike[str]


def describe(kind: str, **fields: object) -> str:
    """`kind(name=value, ...)`, with short numbers and without the fields that are None."""

    def short(value: object) -> str:
        if isinstance(value, np.ndarray):
            text = np.array2string(value, max_line_width=200, threshold=12, formatter={"all": "{:.6g}".format})
            return text.replace(" ", ", ")
        return f"{value:.6g}" if isinstance(value, float) else repr(value)

    return f"{kind}({', '.join(f'{name}={short(value)}' for name, value in fields.items() if value is not None)})"


@dataclass(slots=True, repr=False, eq=False)
class Result:
    """The answer of `Solver.solve`.

    Attributes:
        status: "optimal" and "infeasible" are proofs. "feasible" has a point but no proof, and
            "unknown" has neither.
        x: The best point, or None.
        support: The indices of its non-zeros, or None.
        objective: Its cost, with the problem's constant.
        lower_bound: No point costs less.
        gap: The distance between those two, relative to the objective.
        nodes: The nodes of the search.
        work: About its multiply-adds, in the units of `work_limit`.
        solve_us: Its microseconds.
        interrupted: Whether a limit ended it.
        doubt: Why a solve that ran to its end is not proved.
        candidates: With "br" and "dp", the variables that the screening kept.
        rank: With "br" and "dp", the eigenpairs that it used.
    """

    status: Status
    x: Floats | None
    support: list[int] | None
    objective: float | None
    lower_bound: float | None
    gap: float | None
    nodes: int
    work: int
    solve_us: float
    interrupted: bool
    doubt: str | None
    candidates: list[int] | None
    rank: int | None

    def __repr__(self) -> str:
        return describe(
            "Result",
            status=self.status,
            objective=self.objective,
            lower_bound=None if self.status == "optimal" else self.lower_bound,
            support=None if self.support is None else np.array(self.support),
            x=self.x,
            nodes=self.nodes,
            doubt=self.doubt,
        )


@dataclass(slots=True, repr=False, eq=False)
class Step:
    """What `Controller.step` made of one sample.

    Attributes:
        input: The input to apply.
        fallback: Whether no plan was found, so that `input` comes from the last plan.
        cost: The whole cost of the plan, or None.
        objective: That cost less the cost of the all-zero plan.
        lower_bound: No plan has a lower objective.
        estimate: The observer's estimate of the state, or None without one.
        disturbance_estimate: Its estimate of the constant disturbances, one for each output.

    The other attributes are those of `Result`.
    """

    input: Floats
    status: Status
    fallback: bool
    cost: float | None
    objective: float | None
    lower_bound: float | None
    nodes: int
    work: int
    solve_us: float
    interrupted: bool
    doubt: str | None
    estimate: Floats | None
    disturbance_estimate: Floats | None

    def __repr__(self) -> str:
        return describe(
            "Step",
            status=self.status,
            input=self.input,
            fallback=self.fallback or None,
            cost=self.cost,
            work=self.work,
            doubt=self.doubt,
        )


class Plot:
    """A figure. A notebook shows it."""

    def __init__(self, drawing: _native.Drawing) -> None:
        self._drawing = drawing

    def save(self, path: StrPath) -> None:
        """Write the figure to a .svg or .png file."""
        self._drawing.save(path)

    def _repr_svg_(self) -> str:
        return self._drawing.svg()

    def __repr__(self) -> str:
        return "<Plot: a notebook shows it, and save(path) writes it>"


class _Drawable:
    """A result with a figure. A pickled copy keeps the numbers alone."""

    _source: Any

    def plot(self) -> Plot:
        raise NotImplementedError

    def _source_of_plot(self) -> Any:
        if self._source is None:
            raise RuntimeError("a copied or pickled result has no figure; plot the original")
        return self._source

    def _repr_svg_(self) -> str | None:
        return None if self._source is None else self.plot()._repr_svg_()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_source": None}


@dataclass(repr=False, eq=False)
class Run(_Drawable):
    """A closed loop. Each array has a row, or an entry, for each step. A notebook shows its plot.

    Attributes:
        times: The time of each step.
        states: The actual plant's state before each step, without the states of its dead times.
        inputs: The inputs that were applied.
        outputs: C x before each step; without C, the state.
        references: The references.
        estimates: The observer's estimates of the state, or None without one.
        final_state: The state after the last step.
        statuses: The status of each step's solve.
        fallbacks: Whether each step found no plan.
        plan_costs: The whole cost of each step's plan; NaN where it found none.
        work: The work of each step.
        cost: The tracking, input, rate and `u_cost` terms that the run incurred.
        actuations: How often an input was on or, where changes are counted, moved.
        notes: What went wrong, and what may help. A run that diverges ends early, with a note.
    """

    times: Floats
    states: Floats
    inputs: Floats
    outputs: Floats
    references: Floats
    estimates: Floats | None
    final_state: Floats
    statuses: list[Status]
    fallbacks: NDArray[np.bool_]
    plan_costs: Floats
    work: NDArray[np.int64]
    cost: float
    actuations: int
    notes: list[str]
    _source: _native.Recording | None = field(default=None, repr=False)

    def plot(self, *, compare: bool = True) -> Plot:
        """The states and inputs; with `compare`, beside a run of the controller without sparsity."""
        return Plot(self._source_of_plot().draw(compare))

    def __repr__(self) -> str:
        return describe(
            "Run",
            steps=len(self.times),
            cost=self.cost,
            actuations=self.actuations,
            proved=self.statuses.count("optimal"),
            worst_work=int(self.work.max()),
            notes=self.notes or None,
        )


@dataclass(repr=False, eq=False)
class Tuning(_Drawable):
    """Closed loops at a range of work limits. A notebook shows its plot, and `print` its table.

    Attributes:
        work_limit: The recommended limit: the least whose cost is within 1% of the best.
        trials: The lines of `cardqp tune --json`, least limit first. They suit `pandas.DataFrame`.
        notes: What to know before relying on the recommendation.
    """

    work_limit: int
    trials: list[dict[str, Any]]
    notes: list[str]
    _source: _native.Drawing | None = field(default=None, repr=False)

    def plot(self) -> Plot:
        """Cost and proofs against the limit."""
        return Plot(self._source_of_plot())

    def __repr__(self) -> str:
        lines = [describe("Tuning", work_limit=self.work_limit), "  work limit  excess cost  proved  fallbacks"]
        for trial in self.trials:
            mark = "*" if trial["recommended"] else " "
            excess = f"{trial['excess']:.2%}" if trial["excess"] < 100 else "over 10000%"
            # Rounded down, so that 100% means all.
            proved = int(100 * trial["proved"])
            lines.append(f"{mark} {trial['work_limit']:10}  {excess:>11}  {proved:5}%  {trial['fallbacks']:9}")
        return "\n".join(lines + self.notes)


@dataclass(repr=False)
class Generated:
    """What `codegen` wrote.

    Attributes:
        files: The files.
        flash_bytes: The constant data, beside the code.
        ram_bytes: The static buffers, beside the solver's handle and the stack.
        code_bytes: The part of the library that the code links, where that is known.
        flags: The C compiler's flags for the target, where they are known.
        notes: Remarks, such as on a missing work limit.
    """

    files: list[Path]
    flash_bytes: int
    ram_bytes: int
    code_bytes: int | None
    flags: str | None
    notes: list[str]

    def __repr__(self) -> str:
        names = [path.name for path in self.files]
        return describe("Generated", **{**vars(self), "files": names, "notes": self.notes or None})
