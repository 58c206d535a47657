"""What a call from Python adds to a small solve. Run it with a release build of the package installed."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import cardqp
import numpy as np

CALLS = 20_000
RANDOM = np.random.default_rng(0)


def report(title: str, call: Callable[[Any], Any], vectors: Any, solve_us: Callable[[Any], float]) -> None:
    """Prints the medians of the time that a solve reports, and of the rest of its call."""
    solves, rests = [], []
    for vector in vectors:
        start = time.perf_counter_ns()
        result = call(vector)
        whole = (time.perf_counter_ns() - start) / 1e3
        solves.append(solve_us(result))
        rests.append(whole - solves[-1])
    print(f"{title:40} solve {statistics.median(solves):6.1f} us, added {statistics.median(rests):5.1f} us")


def main() -> None:
    root, costs = RANDOM.normal(size=(40, 20)), RANDOM.normal(size=(CALLS, 20))
    solver = cardqp.Solver(Q=root.T @ root, s=2)
    lower, upper = -np.ones(20), np.ones(20)
    for title, call, vectors in [
        ("solve(c), float64", solver.solve, costs),
        ("solve(c), list", solver.solve, costs.tolist()),
        ("solve(c), float32", solver.solve, costs.astype(np.float32)),
        ("solve(c, x_lower, x_upper), float64", lambda c: solver.solve(c, x_lower=lower, x_upper=upper), costs),
    ]:
        report(title, call, vectors, lambda result: result.solve_us)

    cart = {"A": [[1, 0.5], [0, 1]], "B": [[0.125, 0.1], [0.5, 0.3]], "horizon": 5, "Q": 1, "R": 0.1}
    mpc: Any = cardqp.Controller(**cart, sparsity={"per_step": 1})
    report("step(x), float64", mpc.step, RANDOM.normal(size=(CALLS, 2)), lambda _: mpc.last_step.solve_us)


if __name__ == "__main__":
    main()
