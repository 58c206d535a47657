"""Seeded problems of every kind and shape, for finding work that the solver does not pay for."""

from __future__ import annotations

import random
from collections.abc import Iterator
from typing import Any

from cases import Case, dot

STEPS = 4


def seeded(name: str, n: int, m: int, slack: float = 1.0, **rules: Any) -> Case:
    """Correlated variables within 1 of zero, and rows that leave zero `slack`."""
    normal = random.Random(name).gauss

    def vector(length: int, size: float = 1.0) -> list[float]:
        return [normal(0, size) for _ in range(length)]

    factor = [vector(n // 2 + 1) for _ in range(n)]
    given = {
        "Q": [[dot(a, b) / n for b in factor] for a in factor],
        "A": [vector(n) for _ in range(m)],
        "eta": 20.0,
        "x_lower": -1.0,
        "x_upper": 1.0,
        "steps": [
            {"c": vector(n)} | ({"b": [slack + v for v in vector(m, 0.3)]} if m else {})
            for _ in range(STEPS)
        ],
    }
    return Case(name, given | rules)


def sets(n: int, size: int, s: int) -> list[dict[str, Any]]:
    return [{"indices": list(range(j, j + size)), "s": s} for j in range(0, n, size)]


def problems() -> Iterator[Case]:
    # Short loops spend the most instructions on a unit of work, and long ones hide unpaid passes.
    for n in (4, 8, 16, 48):
        s, tag = max(1, n // 4), f"-{n}"
        yield seeded("plain" + tag, n, 0, s=s)
        yield seeded("dense" + tag, n, 0, x_lower=-0.2, x_upper=0.2)
        yield seeded("rows" + tag, n, n, s=s)
        yield seeded("many-rows" + tag, n, 160, s=s)
        yield seeded("priced-rows" + tag, n, 40, theta=0.2, x_least=0.4)
        yield seeded("tight-rows" + tag, n, n // 2, slack=-0.5, s=s)
        yield seeded("prices" + tag, n, 2, theta=0.3)
        yield seeded("least" + tag, n, 2, s=2 * s, x_least=0.6)
        yield seeded("on-off" + tag, n, 0, x_lower=0.0, x_least=1.0)
        yield seeded("pairs" + tag, n, 0, limits=sets(n, 2, 1))
        nested = sets(n, 4, 1) + sets(n, 2, 1) + sets(n, 1, 1)
        yield seeded("nested" + tag, n, 2, s=max(1, s - 1), limits=nested)
        yield seeded("all" + tag, n, n, s=s, theta=0.1, x_least=0.3, limits=nested)


def long_problems() -> Iterator[Case]:
    """Searches that last until local search, the perspective bound and cuts start."""
    nested = sets(40, 8, 3) + sets(40, 2, 1)
    yield seeded("long-plain", 40, 0, s=15, eta=200.0)
    yield seeded("long-half", 64, 0, s=32, eta=200.0)
    yield seeded("long-rows", 40, 16, slack=-0.5, s=8)
    yield seeded("long-prices", 48, 2, theta=0.4, eta=200.0)
    yield seeded("long-sets", 40, 4, limits=sets(40, 4, 1), eta=200.0)
    yield seeded("long-all", 40, 8, s=13, theta=0.1, x_least=0.3, limits=nested)


def seeded_plant(states: int, inputs: int, **keys: Any) -> dict[str, Any]:
    """A stable plant with inputs within 1 of zero, some way from rest."""
    normal = random.Random(states * inputs).gauss
    a = [
        [0.8 * (i == j) + normal(0, 0.1 / states) for j in range(states)]
        for i in range(states)
    ]
    b = [[normal(0, 0.3) for _ in range(inputs)] for _ in range(states)]
    x0 = [normal(0, 3) for _ in range(states)]
    plant = {"A": a, "B": b, "Q": 1, "R": 0.1, "u_lower": -1, "u_upper": 1, "x0": x0}
    return plant | keys


def plants() -> dict[str, dict[str, Any]]:
    """Shapes in which the controller's own step outweighs the solver's set-up."""
    rates = {"du_lower": -0.5, "du_upper": 0.5}
    pairs = [{"inputs": [j, j + 1], "s": 1} for j in range(0, 24, 2)]
    rules = {"per_step": 4, "least": 0.2, "limits": pairs}
    sensors = [[float(i == j) for j in range(30)] for i in range(2)]
    return {
        "tiny": seeded_plant(1, 1, horizon=2, sparsity={"total": 1}),
        "wide": seeded_plant(3, 24, horizon=1, sparsity=rules, **rates),
        "observed": seeded_plant(
            30, 3, horizon=2, C=sensors, y_ref=1, observer=True, sparsity={"per_step": 2}
        ),
        "steady": seeded_plant(
            2, 2, horizon=1, C=[[1, 0]], y_ref=1, observer=True, sparsity={"per_step": 1}, **rates
        ),
        "far-sighted": seeded_plant(
            4, 2, horizon=60, move_blocks=[1, 2], preview=True, sparsity={"on": "changes", "total": 2}
        ),
        "least-runs": seeded_plant(
            3, 3, horizon=6, u_lower=0, sparsity={"least": 0.5, "min_on": 3, "min_off": 2, "per_step": 2}
        ),
        "tariff": seeded_plant(
            2, 2, horizon=12, Q=0, R=0, u_cost=[1, 2], u_lower=0, x_final_upper=[0, None], sparsity={"least": 1}
        ),
        "banded": seeded_plant(
            3, 2, horizon=8, preview=True, x_upper=[[9, 9, 9], [8, 8, 8], [7, 7, 7]], sparsity={"per_step": 1},
            constraints=[{"u": [1, 1], "upper": 0.8}],
        ),
    }  # fmt: skip
