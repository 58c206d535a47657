"""The benchmark: python3 tests/bench/benchmark.py [SECTION...]

The sections are race, plants, offline, warm, limited, budget, growth, methods, hard and large. The default is all.
"""

import json
import sys
import time
from itertools import accumulate

import numpy as np
from common import (
    ROOT,
    build,
    cardqp,
    condense,
    row,
    simulate,
    solve,
    stored_plant,
    table,
)
from generate import disturbed, plant, portfolio, regression, subset, synthetic

CASES = {path.stem: json.loads(path.read_text()) for path in sorted(ROOT.glob("tests/cases/mpc/*.json"))}

RULES = [(5, "per_step", 1), (8, "per_step", 1), (8, "per_step", 2), (8, "total", 4), (12, "total", 6), (6, "theta", 0.1)]
SEEDED = {
    f"horizon {horizon}, {rule} {value}": disturbed(seed, horizon, {rule: value})
    for seed, (horizon, rule, value) in enumerate(RULES)
}


def steps(problem: dict) -> list[dict]:
    shared = {key: value for key, value in problem.items() if key != "steps"}
    return list(accumulate(problem.get("steps", [{}]), dict.__or__, initial=shared))[1:]


def race_on(problems: dict[str, dict]) -> None:
    from peers import big_m, by_daqp, by_gurobi

    table("Case", "Mean, us", "Worst, us", "Faster peer, us", "Ratio")
    ratios = []
    for name, problem in problems.items():
        models = [big_m(step) for step in steps(problem)]
        seconds, optima = np.array([by_gurobi(model) for model in models]).T
        np.testing.assert_allclose([answer["objective"] for answer in solve(problem)], optima, rtol=1e-4, atol=1e-6)
        spent = 0.0
        for model in models:
            if spent < seconds.sum():
                spent += by_daqp(model, seconds.sum())
        peer = 1e6 * min(spent, seconds.sum()) / len(models)
        ours = np.median([[answer["solve_us"] for answer in solve(problem, "--cold")] for _ in range(5)], axis=0)
        ratios.append(peer / ours.mean())
        row(name, *(f"{value:.0f}" for value in (ours.mean(), ours.max(), peer, ratios[-1])))
    print(f"\nGeometric mean: {np.exp(np.log(ratios).mean()):.0f}")


def race() -> None:
    race_on(CASES)


def plants() -> None:
    problems = {}
    for name, given in SEEDED.items():
        costs = [{"c": condense(given | {"x0": step["state"]})["c"]} for step in simulate(given)]
        problems[name] = condense(given) | {"steps": costs}
    race_on(problems)


def offline() -> None:
    subsets = {f"regression, n = {n}, s = {s}": subset(0, n, s) for n, s in ((20, 6), (40, 8), (60, 6))}
    portfolios = {f"portfolio, n = {n}, s = {s}": portfolio(0, n, s) for n, s in ((30, 5), (45, 5), (60, 4))}
    race_on(subsets | portfolios)


def warm() -> None:
    table("Loop", "Warm work over cold")
    known = {path.stem: json.loads(path.read_text()) for path in ROOT.glob("tests/cases/plants/*.json")} | SEEDED
    for name in [*CASES, *SEEDED]:
        run, given = (simulate, known[name]) if name in known else (solve, CASES[name])
        cold, warmed = (sum(step["work"] for step in run(given, *start)) for start in (["--cold"], []))
        row(name, f"{warmed / cold:.2f}")


def budget() -> None:
    limits = (300_000, 1_000_000, 3_000_000)
    table("Plant", "Horizon", *(f"{limit:,}: cold, warm" for limit in limits))
    for name, horizon in (("admire", 18), ("masses4", 20), ("masses6", 20), ("masses4-penalty", 30)):
        given = stored_plant(name) | {"horizon": horizon}
        cells = []
        for limit in limits:
            excess = []
            for start in (["--cold"], []):
                loop = simulate(given, "--steps", 10, "--work-limit", limit, *start)
                proofs = [simulate(given | {"x0": step["state"]}, "--steps", 1)[0] for step in loop]
                excess.append(np.mean([step["cost"] / proof["cost"] - 1 for step, proof in zip(loop, proofs)]))
            cells.append(", ".join(f"{max(value, 0):.1%}" for value in excess))
        row(name, horizon, *cells)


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
            problems = [condense(plant(seed, horizon, s)) for seed in range(3)]
            answers = [solve(problem, "--time-limit", 1)[0] for problem in problems]
            proved = all(answer["status"] == "optimal" for answer in answers)
            cells.append(f"{max(answer['solve_us'] for answer in answers) / 1e3:.2f} ms" if proved else "over 1 s")
        row(f"{horizon} ({3 * horizon})", *cells)


def methods() -> None:
    names = ("exact", "auto", "br", "dp")
    table("Problem", *names)
    problems = {f"regression, n = {n}": subset(0, n, 8) for n in (32, 64, 128, 256, 512)}
    problems |= {f"portfolio, n = {n}": portfolio(0, n, 5) for n in (32, 64, 128, 256)}
    for horizon in (10, 20, 40, 80):
        problems[f"plant, n = {3 * horizon}"] = condense(plant(0, horizon, 6))
    for label, problem in problems.items():
        answers = [solve(problem, "--method", name, "--time-limit", 2)[0] for name in names]
        best = min(answer["objective"] for answer in answers if answer["x"])
        cells = []
        for answer in answers:
            found = answer["x"] and answer["objective"] <= best + 1e-6 * abs(best)
            verdict = "" if answer["status"] == "optimal" else ", unproved" if found else ", worse"
            cells.append(f"{answer['solve_us'] / 1e3:.2f}{verdict}")
        row(label, *cells)


def hard() -> None:
    table("n", "s", "rho", "SNR", "eta", "Objective, exact", "Objective, auto", "Gap, exact", "Gap, auto")
    for shape in ((128, 14, 0.8, 1, 10), (400, 10, 0.9, 2, 10), (1000, 10, 0.9, 1, 10), (1000, 10, 0.9, 6, 100)):
        problem = subset(1, *shape)
        answers = [solve(problem, "--method", name, "--time-limit", 1)[0] for name in ("exact", "auto")]
        gaps = (f"{answer['lower_bound'] / answer['objective'] - 1:.1%}" for answer in answers)
        row(*shape, *(f"{answer['objective']:.3f}" for answer in answers), *gaps)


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
    every = (race, plants, offline, warm, limited, budget, growth, methods, hard, large)
    sections = {section.__name__: section for section in every}
    if not set(sys.argv[1:]) <= set(sections):
        raise SystemExit(__doc__)
    build()
    for wanted in sys.argv[1:] or sections:
        sections[wanted]()
