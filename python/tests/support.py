"""Problems and plants for the tests, and answers that owe nothing to cardqp."""

import itertools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import lsq_linear

CHECKOUT = Path(__file__).resolve().parents[2]
EXAMPLES = CHECKOUT / "host-cli" / "examples"
CART = {"A": [[1, 0.5], [0, 1]], "B": [[0.125, 0.1], [0.5, 0.3]], "horizon": 3, "Q": 1, "R": [0.1, 0.2], "x0": [4, 0]}


def command(*arguments):
    """The lines that the command prints with --json."""
    call = [sys.executable, "-m", "cardqp", *map(str, arguments), "--json"]
    return [json.loads(line) for line in subprocess.check_output(call, text=True).splitlines()]


def random_problem(seed, n=7):
    random = np.random.default_rng(seed)
    root = random.normal(size=(n + 2, n))
    return root.T @ root, 5 * random.normal(size=n)


def brute_force(Q, c, supports, lower=-np.inf, upper=np.inf):
    """The least x'Qx + c'x, and its x, where the non-zeros are within the bounds and on one of `supports`."""
    best = (0.0, np.zeros(len(c)))
    for support in map(list, filter(None, supports)):
        root = np.linalg.cholesky(Q[np.ix_(support, support)])
        x = np.zeros(len(c))
        x[support] = lsq_linear(root.T, -np.linalg.solve(root, c[support]) / 2, (lower, upper), method="bvls").x
        best = min(best, (x @ Q @ x + c @ x, x), key=lambda pair: pair[0])
    return best


def subsets(n, most):
    return [support for size in range(most + 1) for support in itertools.combinations(range(n), size)]


def tracking_cost(A, B, R, x, references, loads=None):
    """H and c for which u'Hu + c'u is, but for a constant, a plan's cost with Q = 1 and no C."""
    A, B, horizon = np.array(A), np.array(B), len(references)
    inputs = B.shape[1]
    H, c = np.kron(np.eye(horizon), np.diag(R)), np.zeros(horizon * inputs)
    free, forced = np.array(x, dtype=float), np.zeros((len(A), horizon * inputs))
    for k, reference in enumerate(references):
        free, forced = A @ free + (0 if loads is None else loads[k]), A @ forced
        forced[:, k * inputs : (k + 1) * inputs] = B
        H, c = H + forced.T @ forced, c + 2 * forced.T @ (free - reference)
    return H, c
