"""The mixed-integer model of a problem, solved by DAQP and by Gurobi on one thread."""

from dataclasses import dataclass

import daqp
import gurobipy
import numpy as np


@dataclass
class MixedInteger:
    """Over y = (x, z): minimise y'Hy + cost'y with lower <= (y, rows y) <= upper and z binary."""

    hessian: np.ndarray
    cost: np.ndarray
    rows: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def big_m(step: dict) -> MixedInteger:
    """Each variable's own bounds serve as its M, so they must be finite."""

    def vector(key: str, size: int, absent: float) -> np.ndarray:
        values = np.broadcast_to(np.array(step.get(key), float), size)
        return np.where(np.isnan(values), absent, values)

    n, m = len(step["c"]), len(step.get("A", []))
    low, high = vector("x_lower", n, -np.inf), vector("x_upper", n, np.inf)
    if step.get("exempt") or not np.isfinite(high - low).all():
        raise SystemExit("the peers' model needs finite bounds, and no exempt variables")
    sets = step.get("limits", []) + ([{"indices": range(n), "s": step["s"]}] if "s" in step else [])
    rows = [np.pad(entries, (0, n)) for entries in step.get("A", [])]
    sides = list(zip(vector("b_lower", m, -np.inf), vector("b", m, np.inf)))
    unit = np.eye(2 * n)
    for j in range(n):
        rows.append(unit[j] - high[j] * unit[n + j])
        sides.append((-np.inf, 0))
        if low[j] != 0:
            rows.append(unit[j] - low[j] * unit[n + j])
            sides.append((0, np.inf))
    for limit in sets:
        rows.append(unit[n:][list(limit["indices"])].sum(axis=0))
        sides.append((-np.inf, limit["s"]))
    lower, upper = np.array([*zip(low, high), *[(0, 1)] * n, *sides]).T.copy()
    hessian = np.pad(np.array(step["Q"]) + np.eye(n) / step.get("eta", np.inf), (0, n))
    return MixedInteger(hessian, np.append(step["c"], vector("theta", n, 0)), np.array(rows), lower, upper)


def by_daqp(model: MixedInteger, limit: float) -> float:
    """Seconds to a proof. A small multiple of z^2 - z, zero on binaries, makes the Hessian definite."""
    n = len(model.cost) // 2
    widths = (model.upper - model.lower)[:n]
    bend = 1e-4 * np.linalg.eigvalsh(model.hessian[:n, :n]).min() * np.median(widths**2)
    binary = np.repeat([0, 1], n)
    kinds = np.where(model.lower == model.upper, 5, 0).astype(np.intc)
    kinds[n : 2 * n] = 16
    hessian, cost = 2 * (model.hessian + bend * np.diag(binary)), model.cost - bend * binary
    sides = model.upper.clip(max=1e30), model.lower.clip(min=-1e30)
    _, _, flag, info = daqp.solve(hessian, cost, model.rows, *sides, kinds, iter_limit=10**9, time_limit=limit)
    return info["solve_time"] if flag == 1 else np.inf


def by_gurobi(model: MixedInteger, limit: float = np.inf) -> tuple[float, float]:
    """Seconds to a proof, and the optimum."""
    size = len(model.cost)
    settings = {"OutputFlag": 0, "Threads": 1, "MIPGap": 1e-6, "MIPGapAbs": 0, "IntFeasTol": 1e-8, "TimeLimit": limit}
    with gurobipy.Env(params=settings) as env, gurobipy.Model(env=env) as peer:
        y = peer.addMVar(size, lb=model.lower[:size], ub=model.upper[:size], vtype=np.repeat(["C", "B"], size // 2))
        for sense, sides in (("<", model.upper[size:]), (">", model.lower[size:])):
            peer.addMConstr(model.rows[np.isfinite(sides)], y, sense, sides[np.isfinite(sides)])
        peer.setMObjective(model.hessian, model.cost, 0)
        peer.optimize()
        return (peer.Runtime, peer.ObjVal) if peer.Status == gurobipy.GRB.OPTIMAL else (np.inf, np.nan)
