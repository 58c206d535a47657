"""Seeded data and plants."""

import numpy as np


def synthetic(seed: int, n: int = 1000, s: int = 10, rho: float = 0.5, snr: float = 6) -> tuple:
    """The paper's section 4.1 with N = n: the covariates, the response and the true support."""
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((n, n))
    for j in range(1, n):
        data[:, j] = rho * data[:, j - 1] + np.sqrt(1 - rho**2) * data[:, j]
    support = np.sort(rng.choice(n, s, replace=False))
    signs = rng.choice([-1.0, 1.0], s)
    signal = signs @ rho ** np.abs(support[:, None] - support) @ signs
    return data, data[:, support] @ signs + np.sqrt(signal / snr) * rng.standard_normal(n), support.tolist()


def regression(data: np.ndarray, response: np.ndarray, s: int, eta: float) -> dict:
    rows = len(data)
    return {"Q": (data.T @ data / rows).tolist(), "c": (-2 * data.T @ response / rows).tolist(), "eta": eta, "s": s}


def plant(seed: int, horizon: int, s: int) -> dict:
    """Six lightly damped states and three bounded inputs, with s moves over the horizon."""
    rng = np.random.default_rng(seed)
    mixing = rng.standard_normal((6, 6))
    return {
        "A": (0.5 * (mixing - mixing.T) - 0.05 * np.eye(6)).tolist(),
        "B": rng.standard_normal((6, 3)).tolist(),
        "continuous": True,
        "dt": 0.3,
        "horizon": horizon,
        "Q": [1] * 6,
        "R": [0.1] * 3,
        "terminal": "riccati",
        "u_lower": [-1] * 3,
        "u_upper": [1] * 3,
        "sparsity": {"total": s},
        "x0": (0.5 * rng.standard_normal(6)).tolist(),
    }


def disturbed(seed: int, horizon: int, sparsity: dict) -> dict:
    """The same plant with these sparsity rules, pushed at each of 20 steps."""
    pushes = 0.1 * np.random.default_rng([seed, 1]).standard_normal((20, 6))
    return plant(seed, horizon, 0) | {"sparsity": sparsity, "disturbance": pushes.tolist()}


def subset(seed: int, n: int, s: int, rho: float = 0.7, snr: float = 2, eta: float = 10) -> dict:
    """A best-subset regression whose noise hides the true support."""
    data, response, _ = synthetic(seed, n, s, rho, snr)
    return regression(data, response, s, eta) | {"x_lower": -3, "x_upper": 3}


def portfolio(seed: int, n: int, s: int) -> dict:
    """Least variance of a three-factor market with s assets, fully invested, above the median return."""
    rng = np.random.default_rng(seed)
    loadings = rng.normal([1, 0, 0], 0.3, (n, 3))
    returns = rng.normal(loadings[:, 0], 0.3)
    covariance = loadings @ loadings.T + np.diag(rng.uniform(0.5, 2, n))
    rows = {"A": [[1] * n, returns.tolist()], "b_lower": [1, np.median(returns)], "b": [1, None]}
    return {"Q": covariance.tolist(), "c": [0] * n, "x_lower": 0, "x_upper": 1, "s": s} | rows
