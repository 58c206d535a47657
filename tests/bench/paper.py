"""Reruns the paper's Tables 1, 2, 6 and 7, and Tables 4, 5 and 8 for the data files given."""

import argparse
import json
import shlex

import numpy as np
from common import ROOT, build, cardqp, row, table
from generate import regression, synthetic

AUTO = ["--time-limit", 2]
SWEEPS: list[tuple[int, str, list]] = [
    (1, "eta", [100, 10, 1, 0.1, 0.01, 0.001]),
    (2, "rho", [0.7, 0.8, 0.9]),
    (6, "snr", [20, 6, 3, 1, 0.05]),
    (7, "s", [5, 10, 20, 30, 40]),
]


def settings(method: str, iterations: int, window: int, *more: object) -> list:
    return ["--method", method, "--iterations", iterations, "--window", window, "--time-limit", 10, *more]


def replicate(seed: int, eta: float = 10, s: int = 10, rho: float = 0.5, snr: float = 6) -> list[float]:
    """The size of Z by DP and BR, then the mean squared error by DP, BR and auto."""
    data, response, _ = synthetic(seed, s=s, rho=rho, snr=snr)
    path = ROOT / "target/synthetic.npz"
    np.savez(path, **regression(data, response, s, eta))
    methods = settings("dp", 500, 50, "--rank", 400), settings("br", 20, 6, "--rank", 400), AUTO
    answers = [json.loads(cardqp("solve", path, "--json", *method)) for method in methods]
    errors = [np.mean((data @ answer["x"] - response) ** 2) for answer in answers]
    return [len(answer["candidates"]) for answer in answers[:2]] + errors


def real_data(arguments: list[str], replications: int) -> None:
    methods = {"auto": AUTO}
    for name, method in (("DP", settings("dp", 5000, 100)), ("BR", settings("br", 40, 10))):
        methods |= {f"{name}, k = 40": [*method, "--rank", 40], f"{name}, default k": method}
    table(arguments[0].split("/")[-1], "k", "Objective", "MSE (Table 4)", "Z (Table 5)", "Test MSE (Table 8)")
    for name, method in methods.items():
        fit = ["fit", *arguments, "-s", 10, "--scale", "minmax", "--no-intercept", "--test-split", 0.3, "--json"]
        fits = [json.loads(cardqp(*fit, "--seed", seed, *method)) for seed in range(replications)]
        train, test = (np.mean([fit[key] / fit["target_unit"] ** 2 for fit in fits]) for key in ("mse", "test_mse"))
        objective = np.mean([fit["objective"] for fit in fits])
        size = "-" if name == "auto" else f"{np.mean([len(fit['candidates']) for fit in fits]):.0f}"
        row(name, fits[0].get("rank", "-"), f"{objective:.5f}", f"{train:.4f}", size, f"{test:.4f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=25)
    parser.add_argument("--data", action="append", default=[], help="a file and its fit options, in quotes")
    args = parser.parse_args()
    build()
    for number, key, values in SWEEPS:
        table(f"Table {number}: {key}", "Z, DP", "Z, BR", "MSE, DP", "MSE, BR", "MSE, auto")
        for value in values:
            means = np.mean([replicate(seed, **{key: value}) for seed in range(args.replications)], axis=0)
            row(value, *(f"{size:.0f}" for size in means[:2]), *(f"{error:.3f}" for error in means[2:]))
    for arguments in args.data:
        real_data(shlex.split(arguments), args.replications)


if __name__ == "__main__":
    main()
