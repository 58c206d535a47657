"""Reruns the paper's Tables 1, 2, 6 and 7, and Tables 4, 5 and 8 for the data files given."""

import argparse
import json
import shlex
from collections.abc import Iterable
from functools import cache

import numpy as np
from common import ROOT, build, cardqp, row, table
from generate import regression, synthetic

AUTO = ["--time-limit", 2]
DEFAULTS = {"eta": 10, "s": 10, "rho": 0.5, "snr": 6}
SWEEPS: list[tuple[int, str, list]] = [
    (1, "eta", [100, 10, 1, 0.1, 0.01, 0.001]),
    (2, "rho", [0.7, 0.8, 0.9]),
    (6, "snr", [20, 6, 3, 1, 0.05]),
    (7, "s", [5, 10, 20, 30, 40]),
]


def settings(method: str, iterations: int, window: int, *more: object) -> list:
    return ["--method", method, "--iterations", iterations, "--window", window, "--time-limit", 10, *more]


def mean_and_error(values: Iterable[float], digits: int) -> str:
    """The mean and its standard error."""
    sample = np.array(list(values))
    return f"{sample.mean():.{digits}f} ± {sample.std(ddof=1) / np.sqrt(len(sample)):.{digits}f}"


@cache
def replicate(seed: int, eta: float, s: int, rho: float, snr: float) -> list[float]:
    """The size of Z by DP and BR, then the mean squared error by DP, BR and auto."""
    data, response, _ = synthetic(seed, s=s, rho=rho, snr=snr)
    path = ROOT / "target/replication.npz"
    np.savez(path, **regression(data, response, s, eta))
    methods = settings("dp", 500, 50, "--rank", 400), settings("br", 20, 6, "--rank", 400), AUTO
    answers = [json.loads(cardqp("solve", path, "--json", *method)) for method in methods]
    errors = [np.mean((data @ answer["x"] - response) ** 2) for answer in answers]
    return [len(answer["candidates"]) for answer in answers[:2]] + errors


def real_data(arguments: list[str], replications: int) -> None:
    methods = {"auto": AUTO}
    for name, method in (("DP", settings("dp", 5000, 100)), ("BR", settings("br", 40, 10))):
        methods |= {f"{name}, rank 40": [*method, "--rank", 40], f"{name}, default rank": method}
    table(arguments[0].split("/")[-1], "Rank", "Objective", "Error", "Kept", "Test error")
    for name, method in methods.items():
        fit = ["fit", *arguments, "-s", 10, "--scale", "minmax", "--no-intercept", "--test-split", 0.3, "--json"]
        fits = [json.loads(cardqp(*fit, "--seed", seed, *method)) for seed in range(replications)]
        train, test = (mean_and_error((fit[key] / fit["target_unit"] ** 2 for fit in fits), 4) for key in ("mse", "test_mse"))
        objective = np.mean([fit["objective"] for fit in fits])
        size = "-" if name == "auto" else f"{np.mean([len(fit['candidates']) for fit in fits]):.0f}"
        row(name, fits[0].get("rank", "-"), f"{objective:.5f}", train, size, test)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=25)
    parser.add_argument("--data", action="append", default=[], help="a file and its fit options, in quotes")
    args = parser.parse_args()
    if args.replications < 2:
        parser.error("a standard error takes at least 2 replications")
    build()
    for number, key, values in SWEEPS:
        table(f"{key} (Table {number})", "Kept by DP", "Kept by BR", "Error, DP", "Error, BR", "Error, auto")
        for value in values:
            runs = [replicate(seed, **(DEFAULTS | {key: value})) for seed in range(args.replications)]
            row(value, *(mean_and_error(column, digits) for column, digits in zip(zip(*runs), (0, 0, 3, 3, 3))))
    for arguments in args.data:
        real_data(shlex.split(arguments), args.replications)


if __name__ == "__main__":
    main()
