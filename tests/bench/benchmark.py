"""The benchmark: python3 tests/bench/benchmark.py [race] [limited] [growth] [large]. The default is all."""

import json
import sys
import time
from itertools import accumulate

import numpy as np
from common import ROOT, build, cardqp, row, solve, table
from generate import plant, regression, synthetic

CASES = {path.stem: json.loads(path.read_text()) for path in sorted(ROOT.glob("tests/cases/mpc/*.json"))}


def steps(problem: dict) -> list[dict]:
    shared = {key: value for key, value in problem.items() if key != "steps"}
    return list(accumulate(problem["steps"], dict.__or__, initial=shared))[1:]


def microseconds(problem: dict, *options: str) -> np.ndarray:
    return np.median([[answer["solve_us"] for answer in solve(problem, *options)] for _ in range(5)], axis=0)


def race() -> None:
    from peers import big_m, by_daqp, by_gurobi

    table("Case", "Cold mean, us", "Cold worst", "Warm mean", "Warm worst", "Faster peer, us", "Ratio")
    ratios = []
    for name, problem in CASES.items():
        models = [big_m(step) for step in steps(problem)]
        seconds, optima = np.array([by_gurobi(model) for model in models]).T
        np.testing.assert_allclose([answer["objective"] for answer in solve(problem)], optima, rtol=1e-4, atol=1e-6)
        spent = 0.0
        for model in models:
            if spent < seconds.sum():
                spent += by_daqp(model, seconds.sum())
        peer = 1e6 * min(spent, seconds.sum()) / len(models)
        cold, warm = microseconds(problem, "--cold"), microseconds(problem)
        ratios.append(peer / cold.mean())
        row(name, *(f"{value:.0f}" for value in (cold.mean(), cold.max(), warm.mean(), warm.max(), peer, ratios[-1])))
    print(f"\nGeometric mean: {np.exp(np.log(ratios).mean()):.0f}")


def limited() -> None:
    table("Case", "Steps with a point", "Median excess", "Worst excess")
    for name, problem in CASES.items():
        excess = []
        for step, proof in zip(steps(problem), solve(problem, "--cold")):
            found = solve(step, "--work-limit", proof["work"] // 10)[0]["objective"]
            if found is not None:
                excess.append(max(0, found - proof["objective"]) / (abs(proof["objective"]) or 1))
        row(name, f"{len(excess)} of {len(problem['steps'])}", f"{np.median(excess):.1%}", f"{max(excess):.1%}")


def growth() -> None:
    counts = (2, 4, 6, 8, 12)
    table("Horizon (n)", *(f"s = {s}" for s in counts))
    for horizon in (5, 10, 20, 40):
        cells = []
        for s in counts:
            problems = [json.loads(cardqp("condense", "-", given=plant(seed, horizon, s))) for seed in range(3)]
            answers = [solve(problem, "--time-limit", 1)[0] for problem in problems]
            proved = all(answer["status"] == "optimal" for answer in answers)
            cells.append(f"{max(answer['solve_us'] for answer in answers) / 1e3:.2f} ms" if proved else "over 1 s")
        row(f"{horizon} ({3 * horizon})", *cells)


def large() -> None:
    table("n", "rho", "Method", "Status", "True support", "Gap", "Solve, s", "With reading and set-up, s")
    runs = [(1000, 0.5, method) for method in ("auto", "exact", "br", "dp")] + [(1000, 0.9, "auto"), (2000, 0.5, "auto")]
    for n, rho, method in runs:
        data, response, support = synthetic(0, n, rho=rho)
        path = ROOT / "target/synthetic.npz"
        np.savez(path, **regression(data, response, 10, 10))
        start = time.perf_counter()
        answer = json.loads(cardqp("solve", path, "--json", "--method", method, "--time-limit", 2))
        whole = time.perf_counter() - start
        gap = (answer["objective"] - answer["lower_bound"]) / abs(answer["objective"] or np.nan)
        found = "yes" if answer["support"] == support else "no"
        row(n, rho, method, answer["status"], found, f"{gap:.1g}", f"{answer['solve_us'] / 1e6:.2f}", f"{whole:.2f}")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (race, limited, growth, large)}
    if not set(sys.argv[1:]) <= set(sections):
        raise SystemExit(__doc__)
    build()
    for wanted in sys.argv[1:] or sections:
        sections[wanted]()
