"""Reads a control problem, writes it as C or Rust, and checks answers against its known optima."""

from __future__ import annotations

import json
import math
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CASES = Path(__file__).resolve().parent.parent / "cases"
UNKNOWN, OPTIMAL, FEASIBLE, INFEASIBLE = range(4)
UNLIMITED = 2**64 - 1
INSTRUCTIONS_PER_TICK = 40
ABSENT = {
    "c": 0.0,
    "b": math.inf,
    "b_lower": -math.inf,
    "x_lower": -math.inf,
    "x_upper": math.inf,
}


@dataclass
class Answer:
    step: int
    work_limit: int
    status: int
    instructions: int
    stack: int
    work: int
    objective: float
    lower_bound: float
    x: list[float]

    @staticmethod
    def parse(words: list[int], bits: int) -> Answer:
        step, limit, status, ticks, stack, work, *rest = words
        code = "<f" if bits == 32 else "<d"
        objective, bound, *x = (
            struct.unpack(code, w.to_bytes(bits // 8, "little"))[0] for w in rest
        )
        return Answer(
            step,
            limit,
            status,
            ticks * INSTRUCTIONS_PER_TICK,
            stack,
            work,
            objective,
            bound,
            x,
        )


def dot(a: Iterable[float], b: Iterable[float]) -> float:
    return math.fsum(u * v for u, v in zip(a, b))


def listed(values: Iterable[float]) -> str:
    return ", ".join(repr(max(-1e30, min(1e30, float(v)))) for v in values)


class Case:
    def __init__(
        self, name: str, given: dict[str, Any], optima: Iterable[float] = ()
    ) -> None:
        self.name, self.optima = name, list(optima)
        self.q: list[list[float]] = given["Q"]
        self.a: list[list[float]] = given.get("A", [])
        self.n, self.m = len(self.q), len(self.a)
        self.eta: float = given["eta"]
        self.theta: float = given.get("theta", 0.0)
        self.least: float = given.get("x_least", 0.0)
        self.s: int = given.get("s", self.n)
        self.limits: list[tuple[list[int], int]] = [
            (g["indices"], g["s"]) for g in given.get("limits", [])
        ]
        # What each step changes, and all that then holds.
        self.changes: list[list[str]] = []
        self.steps: list[dict[str, list[float]]] = []
        for step in given["steps"]:
            given.update(step)
            self.changes.append(
                list(step) if self.steps else [key for key in ABSENT if key in given]
            )
            self.steps.append({key: self.vector(key, given.get(key)) for key in ABSENT})

    @staticmethod
    def read(name: str, steps: int | None = None) -> Case:
        given = json.loads((CASES / "mpc" / f"{name}.json").read_text())
        expected = json.loads((CASES / "expected" / f"{name}.json").read_text())
        given["steps"] = given["steps"][:steps]
        return Case(name, given, (step["objective"] for step in expected["steps"]))

    def vector(self, key: str, given: list[float | None] | float | None) -> list[float]:
        values = (
            given
            if isinstance(given, list)
            else [given] * (self.m if key[0] == "b" else self.n)
        )
        return [ABSENT[key] if v is None else v for v in values]

    def as_c(self) -> str:
        def array(values: Iterable[float]) -> str:
            return f"(const real[]){{{listed(values)}}}"

        fields = [
            f".n = N, .m = M, .s = {self.s}, .eta = {self.eta}, .q = {array(v for r in self.q for v in r)}"
        ]
        fields.append(f".theta = {array([self.theta])}, .theta_len = 1")
        if self.least:
            fields.append(f".x_least = {array([self.least])}, .x_least_len = 1")
        if self.a:
            fields.append(f".a = {array(v for r in self.a for v in r)}")
        if self.limits:
            sets = ", ".join(
                f"{{(const size_t[]){{{str(g)[1:-1]}}}, {len(g)}, {s}}}"
                for g, s in self.limits
            )
            fields.append(
                f".limits = (const cardqp_limit[]){{{sets}}}, .limits_len = {len(self.limits)}"
            )
        updates = (
            "{sizeof(NAME(update)), "
            + ", ".join(
                f".{k} = {array(now[k])}, .{k}_len = {len(now[k])}" for k in keys
            )
            + "}"
            for keys, now in zip(self.changes, self.steps)
        )
        return (
            f"enum {{ N = {self.n}, M = {self.m} }};\n"
            f"const NAME(problem) problem = {{sizeof problem, {', '.join(fields)}}};\n"
            f"const NAME(update) updates[] = {{{', '.join(updates)}}};\n"
        )

    def as_rust(self) -> str:
        limits = ", ".join(f"Limit::new(&{g}, {s})" for g, s in self.limits)
        steps = ", ".join(
            "Step { " + ", ".join(f"{k}: [{listed(v)}]" for k, v in now.items()) + " }"
            for now in self.steps
        )
        return (
            f"const N: usize = {self.n};\nconst M: usize = {self.m};\n"
            f"static PROBLEM: fn() -> Problem<'static, f32> = || Problem::new(N, &[{listed(v for r in self.q for v in r)}])"
            f".rows(M, &[{listed(v for r in self.a for v in r)}]).eta({self.eta}).theta(&[{self.theta}])"
            f".max_nonzeros({self.s}).limits(&LIMITS);\n"
            f"static LIMITS: [Limit; {len(self.limits)}] = [{limits}];\n"
            f"static STEPS: [Step; {len(self.steps)}] = [{steps}];\n"
        )

    def fault(self, answer: Answer, bits: int, must_prove: bool) -> str | None:
        """What is wrong with an answer. Every step of these cases has an optimum."""
        best, now, x = self.optima[answer.step], self.steps[answer.step], answer.x
        relative, slack = (1e-3, 1e-4) if bits == 32 else (2e-6, 1e-7)
        tolerance = relative * abs(best) + 1e-3 * slack
        if answer.status == INFEASIBLE or (must_prove and answer.status != OPTIMAL):
            return f"status {answer.status}"
        if answer.work > answer.work_limit:
            return "the work limit is passed"
        if not answer.lower_bound <= best + tolerance:
            return f"the bound {answer.lower_bound} is above the optimum {best}"
        if answer.status == UNKNOWN:
            return "no point" if answer.work_limit == UNLIMITED else None
        if any(
            sum(x[j] != 0 for j in g) > s
            for g, s in [*self.limits, (list(range(self.n)), self.s)]
        ):
            return "too many non-zeros"
        sides = [
            (v, max(1, abs(v)), lo, up)
            for v, lo, up in zip(x, now["x_lower"], now["x_upper"])
        ]
        for row, lo, up in zip(self.a, now["b_lower"], now["b"]):
            sides.append(
                (
                    dot(row, x),
                    max(dot(map(abs, row), map(abs, x)), math.hypot(*row)),
                    lo,
                    up,
                )
            )
        if not all(
            lo - slack * size <= v <= up + slack * size for v, size, lo, up in sides
        ):
            return "a constraint is violated"
        value = (
            dot(now["c"], x)
            + dot(x, (dot(row, x) for row in self.q))
            + dot(x, x) / self.eta
        )
        value += self.theta * sum(v != 0 for v in x)
        if not abs(value - answer.objective) <= tolerance + relative * abs(value):
            return f"the objective is {value}, not {answer.objective}"
        if answer.status == OPTIMAL and (
            value > best + tolerance or answer.lower_bound < value - 2 * tolerance
        ):
            return f"optimal at {value} with bound {answer.lower_bound}, but the optimum is {best}"
        return None
