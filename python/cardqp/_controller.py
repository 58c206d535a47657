"""`Controller`."""

import warnings
from collections.abc import Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from . import _native
from ._emulation import Emulation
from ._results import Floats, Generated, Run, Step, StrPath, Tuning, describe
from ._systems import with_systems


def _warn(notes: Sequence[str]) -> None:
    """Blames the line that called the method."""
    for note in notes:
        warnings.warn(note, RuntimeWarning, 3)


class Controller:
    """A model predictive controller that uses few actuators at a time.

    The model is `system`, or the keys A, B and C. The other arguments are a plant file's keys, and
    the options of `Solver`. A weight is a matrix, its diagonal, or one number.

    Args:
        system: A state-space or transfer-function object of python-control or SciPy, with no direct
            term. A continuous one needs `dt`. A transfer function's states are made up, so it is
            best used with `observer=True`. `C=None` weighs the state in place of the outputs.

    Keys:
        horizon, Q, R: The steps of a plan, and the weights on the outputs and the inputs. Required.
        dt, continuous: The sample time, and whether A and B are in continuous time.
        dead_time: The whole samples that each input takes to act.
        sparsity: A dict with any of per_step, total, theta, least, limits, exempt, on, min_on and min_off.
        R_du, terminal, u_cost: The weight on changes, the last step's ("riccati" or a weight), and
            a linear cost of the input.
        u_lower, u_upper, du_lower, du_upper: Bounds on the inputs and on their changes.
        x_lower, x_upper, x_soft, y_lower, y_upper, y_soft: Bounds on states and outputs, and the
            weights that make them soft. A bound of u, x or y may have a row for each sample.
        x_final_lower, x_final_upper, y_final_lower, y_final_upper: Bounds on a plan's last step.
        constraints: Rows for every step, each a dict with any of x, u, d, lower and upper.
        adaptive: True allows `set_model` and `set_weights`. So does a list of matrices as A, B or Bd.
        move_blocks, control_horizon: Hold the input over stretches of the plan.
        observer: True, or a dict of noise weights, start and skip_missing, to measure the outputs
            alone, with no offset.
        Bd, d, preview: A known disturbance, and whether a plan sees what is coming.
        x_ref or y_ref, x0, u_last: The reference, the first state, and the input before it.
        reference_changes, disturbance, actual: What happens in `simulate` and `tune`. `actual` is a
            system, or a dict of the keys that differ, in which "system" may stand for A, B and C.
            Its "noise" is the measurements' standard deviation.
        name, description, state_names, input_names, output_names: Text for plots and code.

    >>> mpc = Controller(A=1, B=[[1, 0.5]], horizon=1, Q=1, R=1, sparsity={"per_step": 1})
    >>> mpc.step([4]).round(6).tolist()
    [-2.0, 0.0]
    """

    def __init__(self, system: object = None, **keys: Any) -> None:
        self._native = _native.Controller(with_systems(system, keys))
        self._last_step: Step | None = None
        self._is_running = False

    @classmethod
    def load(cls, path: StrPath, **changes: Any) -> "Controller":
        """Read a plant file of any format. `changes` add or replace keys, or are options."""
        keys = {**_native.read_plant(path), **changes}
        try:
            return cls(**keys)
        except ValueError as error:
            given = f" with the given {', '.join(changes)}" if changes else ""
            raise ValueError(f"{path}{given}: {error}") from None

    def save(self, path: StrPath) -> None:
        """Write a .toml or .json plant file. It holds the keys, and not the options."""
        self._native.save(path)

    def replace(self, **changes: Any) -> "Controller":
        """A new controller, at its start, with some keys or options changed. None removes one."""
        return type(self)(**{**self.keys, **self.options, **changes})

    @property
    def keys(self) -> dict[str, Any]:
        """A copy of the plant's keys, with a system's matrices among them."""
        return self._native.keys()

    @property
    def options(self) -> dict[str, Any]:
        """The options that were given."""
        return self._native.options()

    @property
    def last_step(self) -> Step | None:
        """What the last step proved, its cost and work, and the observer's estimate."""
        return self._last_step

    @property
    def last_input(self) -> Floats:
        """The input that the controller takes to have been applied last."""
        return self._native.last_input()

    @property
    def plan(self) -> Floats | None:
        """The last plan's inputs, a row for each step; None before the first step."""
        return None if self._last_step is None else self._native.plan()

    @property
    def predicted_states(self) -> Floats | None:
        """The states that the model predicts under `plan`, from the next sample on."""
        return None if self._last_step is None else self._native.predicted_states()

    def step(
        self,
        x: ArrayLike,
        reference: ArrayLike | None = None,
        *,
        d: ArrayLike | None = None,
        u_cost: ArrayLike | None = None,
        **bounds: ArrayLike,
    ) -> Floats:
        """One sample: the input to apply now.

        Args:
            x: The state or, with an observer, the measured outputs. The controller itself
                remembers the inputs that a dead time still holds back. With the observer's
                skip_missing, NaN or None is a measurement that did not come.
            reference, d, u_cost: For this sample; None is the plant's first value. With `preview`
                each may have a row for each coming sample, and the last row holds. The first row
                of `reference` is for the next sample, and those of the others for this one.
            bounds: Any of u_lower, u_upper, x_lower, x_upper, y_lower and y_upper for which the
                plant has rows, likewise. Those of x and y start at the next sample.

        The input always obeys the actuators' rules. If no plan is found it comes from the last
        plan, with a RuntimeWarning. A malformed argument changes nothing.
        """
        self._is_running = True
        fields, note = self._native.step(x, reference, d, u_cost, bounds)
        step = self._last_step = Step(**fields)
        if note:
            _warn([note])
        if step.fallback:
            _warn([f"no plan was found ({step.status}), so the input is the fallback"])
        return step.input.copy()

    def set_last_input(self, u: ArrayLike) -> None:
        """Say which input was really applied, if not the one that `step` gave."""
        self._native.set_last_input(u)
        self._is_running = True

    def set_input_bounds(self, index: int | str, lower: float | None, upper: float | None) -> None:
        """Replace one input's bounds for later calls of `step`: 0 and 0 for an actuator that has failed."""
        self._native.set_input_bounds({"index": index, "lower": lower, "upper": upper})
        self._is_running = True

    def set_state_bounds(self, index: int | str, lower: float | None, upper: float | None) -> None:
        """The same for a state that has a bound among the keys. It stays hard or soft."""
        self._native.set_state_bounds({"index": index, "lower": lower, "upper": upper})
        self._is_running = True

    def set_output_bounds(self, index: int | str, lower: float | None, upper: float | None) -> None:
        """The same for an output that has a bound among the keys. It stays hard or soft."""
        self._native.set_output_bounds({"index": index, "lower": lower, "upper": upper})
        self._is_running = True

    def set_model(self, A: ArrayLike | None = None, B: ArrayLike | None = None, Bd: ArrayLike | None = None) -> None:
        """Replace matrices for later calls of `step`. It needs `adaptive`.

        Each is what its key takes: in continuous time if the plant is, and one matrix or a list
        for the coming samples, whose last holds. None keeps one. The estimate, the last input, the
        run times and the plan carry on, and an observer keeps its gain. A model that is refused
        raises ValueError and changes nothing.
        """
        self._native.set_model({"A": A, "B": B, "Bd": Bd})
        self._is_running = True

    def set_weights(self, Q: ArrayLike | None = None, R: ArrayLike | None = None, R_du: ArrayLike | None = None) -> None:
        """Replace weights likewise. The terminal weight follows Q, unless the keys give one."""
        self._native.set_weights({"Q": Q, "R": R, "R_du": R_du})
        self._is_running = True

    def start_at_rest(self, measured: ArrayLike, input: ArrayLike) -> None:
        """Take over, with no bump, a plant that rests under `input`. `measured` is as for `step`."""
        self._native.start_at_rest(measured, input)
        self._last_step, self._is_running = None, True

    def set_estimate(self, x: ArrayLike) -> None:
        """Tell the observer the state at the time of the next measurement."""
        self._native.set_estimate(x)
        self._is_running = True

    def set_limits(self, **options: Any) -> None:
        """Change any of gap, absolute_gap, node_limit, work_limit, time_limit and cold."""
        self._native.set_limits(options)

    def reset(self) -> None:
        """Start afresh, with the plant's own last input, bounds, model and estimate. The options stay."""
        self._native.reset()
        self._last_step, self._is_running = None, False

    def simulate(self, steps: int | None = None, **changes: Any) -> Run:
        """Run a closed loop from the start. It leaves this controller as it is.

        `steps` is by default enough for all that the keys schedule, or else 40. `changes` replace
        keys or options for this run, such as x0, y_ref, actual or work_limit. What goes wrong is in
        the run's notes, and gives a RuntimeWarning.
        """
        recording = (self.replace(**changes) if changes else self)._native.simulate({"steps": steps})
        run = Run(**recording.fields(), _source=recording)
        _warn(run.notes)
        return run

    def tune(
        self,
        *,
        runs: int | None = None,
        steps: int | None = None,
        seed: int | None = None,
        spread: float | None = None,
        max_work: int | None = None,
        limits: Sequence[int] | None = None,
        mhz: float | None = None,
        **options: Any,
    ) -> Tuning:
        """Find the work limit that the controller needs, as `cardqp tune` does.

        Args:
            runs, steps: The closed loops at each limit, and the samples of each.
            seed, spread: Choose the other runs' starts and disturbances, and how far they stray.
            max_work, limits: The greatest limit to try, or just the limits to try.
            mhz: The clock of a Cortex-M4F, for an estimate of the worst step's time.
            options: precision, gap and node_limit, in place of the controller's.
        """
        scenarios = {"runs": runs, "steps": steps, "seed": seed, "spread": spread}
        fields, drawing = self._native.tune(
            {**scenarios, "max_work": max_work, "limits": limits, "mhz": mhz, **options}
        )
        tuning = Tuning(**fields, _source=drawing)
        _warn(tuning.notes)
        return tuning

    def codegen(
        self,
        name: str,
        out: StrPath,
        *,
        lang: Literal["c", "rust"] = "c",
        target: str | None = None,
        cpu: str | None = None,
        fmu: bool = False,
        **options: Any,
    ) -> Generated:
        """Write the controller as code for firmware, as `cardqp codegen` does.

        Args:
            name: The files' name and every symbol's prefix: a C identifier.
            out: The folder.
            target: "host" or a Rust target, to write libcardqp.a too. That needs cargo.
            cpu: The target's processor, such as "cortex-m7".
            fmu: Also write NAME.fmu, for a simulator on this computer. That needs cargo and a C compiler.
            options: precision, gap, node_limit and work_limit, in place of the controller's.
        """
        keywords = {"name": name, "lang": lang, "target": target, "cpu": cpu, "fmu": fmu, **options}
        generated = Generated(**self._native.codegen(out, keywords))
        _warn(generated.notes)
        return generated

    def emulate(
        self, steps: int | None = None, *, target: str | None = None, cpu: str | None = None, **options: Any
    ) -> Emulation:
        """Run the generated code on an emulated Cortex-M, as `cardqp emulate` does.

        That needs cargo, ARM's GCC and QEMU. An input that differs from `simulate`'s gives a RuntimeWarning.

        Args:
            steps: As for `simulate`.
            target, cpu: As for `codegen`. The default is a Cortex-M4F.
            options: precision, gap, node_limit and work_limit, in place of the controller's.
                Where neither names a precision it is "f32".
        """
        run = Emulation(**self._native.emulate({"steps": steps, "target": target, "cpu": cpu, **options}))
        differences = [] if run.same_inputs else [f"the input of step {run.first_difference} is not simulate's"]
        _warn(run.notes + differences)
        return run

    def __getstate__(self) -> dict[str, Any]:
        if self._is_running:
            raise TypeError(
                "a running Controller cannot be pickled or copied, since its plan and estimate would be lost; "
                "reset() it, or take a fresh one from replace()"
            )
        return {**self.keys, **self.options}

    def __setstate__(self, keys: dict[str, Any]) -> None:
        Controller.__init__(self, **keys)

    def __repr__(self) -> str:
        return describe("Controller", **self._native.summary(), sparsity=self.keys.get("sparsity"), **self.options)
