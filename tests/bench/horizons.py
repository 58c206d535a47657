"""Draws docs/horizons.svg: the time to a proof against the horizon, beside DAQP and Gurobi."""

import tomllib
from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np
from common import ROOT, build, condense, row, simulate, stored_plant, table
from peers import big_m, by_daqp, by_gurobi

LIMIT = 3.0
STATES = 3


def free_flyer() -> dict:
    """Near its goal, where many plans nearly tie. The peers' model has no shortest pulse."""
    example = tomllib.loads((ROOT / "host-cli/examples/floater.toml").read_text())
    return example | {"sparsity": {"per_step": 2}, "x0": [0.02, -0.02, 0, -0.08, 0.085, 0]}


# Gurobi's free licence ends at 100 inputs, with their binaries.
PLANTS = {
    "Four masses, 1 of 4 forces": (stored_plant("masses4"), (3, 5, 8, 12, 16, 20, 25)),
    "Aircraft, 3 of 7 surfaces": (stored_plant("admire"), (2, 3, 4, 6, 8, 11, 14)),
    "Free-flyer, 2 of 8 thrusters": (free_flyer(), (2, 3, 4, 6, 8, 10, 12)),
}


def by_cardqp(plant: dict) -> float:
    answers = [simulate(plant, "--steps", 1, "--time-limit", LIMIT)[0]]
    if answers[0]["status"] != "optimal":
        return np.inf
    if answers[0]["solve_us"] < 1e5:
        answers += [simulate(plant, "--steps", 1)[0] for _ in range(4)]
    return float(np.median([answer["solve_us"] for answer in answers])) / 1e6


SOLVERS: dict[str, Callable[[dict], float]] = {
    "cardqp": by_cardqp,
    "Gurobi": lambda plant: by_gurobi(big_m(condense(plant)), LIMIT)[0],
    "DAQP": lambda plant: by_daqp(big_m(condense(plant)), LIMIT),
}


def mean_times(plant: dict, horizons: tuple[int, ...], solver: Callable[[dict], float]) -> list[float]:
    """Milliseconds at each horizon, up to the first at which the solver runs out of time."""
    states = [step["state"] for step in simulate(plant, "--steps", STATES)]
    means: list[float] = []
    for horizon in horizons:
        total = 0.0
        for state in states:
            total += solver(plant | {"horizon": horizon, "x0": state})
            if total == np.inf:
                return means
        means.append(1e3 * total / len(states))
    return means


def main() -> None:
    build()
    plt.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "cardqp"}
    figure, panels = plt.subplots(1, len(PLANTS), figsize=(10, 3.4), sharey=True, layout="constrained")
    for panel, (title, (plant, horizons)) in zip(panels, PLANTS.items()):
        table(title, *map(str, horizons))
        for name, solver in SOLVERS.items():
            times = mean_times(plant, horizons, solver)
            row(name, *(f"{time:.3g}" for time in times))
            panel.semilogy(horizons[: len(times)], times, "o-", label=name)
        panel.set(title=title, xlabel="Horizon", xticks=horizons)
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("Time to a proof, ms")
    panels[0].legend()
    figure.savefig(ROOT / "docs/horizons.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
