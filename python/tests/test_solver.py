import copy
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from support import EXAMPLES, brute_force, command, random_problem, subsets

import cardqp

Q = np.array([[4.0, 1, 0], [1, 3, 1], [0, 1, 2]])
C = np.array([-8.0, 2, -6])
# With two non-zeros the optimum is on the variables 0 and 2, which do not interact.
X = [1, 0, 1.5]


@pytest.mark.parametrize("precision", ["f64", "f32"])
@pytest.mark.parametrize("seed", range(4))
def test_optima_are_those_of_brute_force(seed, precision):
    Q, _ = random_problem(seed)
    solver = cardqp.Solver(Q=Q, s=3, x_lower=0, x_upper=1, x_least=0.2, precision=precision)
    for step in range(3):
        _, c = random_problem(10 * seed + step)
        objective, x = brute_force(Q, c, subsets(7, 3), 0.2, 1)
        result = solver.solve(c=c)
        assert result.status == "optimal"
        assert result.lower_bound <= result.objective == pytest.approx(objective, rel=1e-4)
        assert result.support == np.flatnonzero(x).tolist()
        assert_allclose(result.x, x, atol=1e-4)


@pytest.mark.parametrize("method", ["br", "dp"])
@pytest.mark.filterwarnings("ignore:the answer is not proved")
def test_a_screening_gives_the_best_point_among_its_candidates(method):
    Q, c = random_problem(1)
    solver = cardqp.Solver(Q, c, s=2, eta=10)
    result = solver.solve(method=method, rank=3, iterations=50, window=10)
    allowed = [support for support in subsets(7, 2) if set(support) <= set(result.candidates)]
    assert result.rank == 3
    assert result.objective == pytest.approx(brute_force(Q + np.eye(7) / 10, c, allowed)[0])
    assert solver.solve().candidates is None


def test_sets_prices_and_the_other_spelling_of_the_cost():
    limits = [{"indices": np.array([0, 2]), "s": np.int64(1)}]
    assert cardqp.Solver(P=2 * Q, q=C, limits=limits, exempt={1}).solve().support == [1, 2]
    result = cardqp.Solver(Q, C, theta=[5, 9, 1], constant=10).solve()
    assert (result.support, result.objective) == ([2], pytest.approx(10 - 4.5 + 1))


@pytest.mark.parametrize("precision", ["f64", "f32"])
def test_new_matrices_give_what_a_new_solver_would(precision):
    rest = {"c": random_problem(9)[1], "s": 3, "x_least": 0.1, "b": [0.3, 1], "precision": precision}
    solver = cardqp.Solver(np.eye(7), A=np.ones((2, 7)), **rest)
    for seed in range(3):
        (Q, _), A = random_problem(seed), np.random.default_rng(seed).normal(size=(2, 7))
        solver.update(A=A)
        solver.update(**({"P": 2 * Q} if seed else {"Q": Q}))
        expected = cardqp.Solver(Q, A=A, **rest).solve()
        for bad in ({"Q": -Q}, {"Q": Q[:3, :3]}, {"A": A * np.nan}, {"A": A[:1]}, {"Q": 2 * Q, "c": [1]}):
            with pytest.raises(ValueError):
                solver.update(**bad)
        for current in (solver, copy.deepcopy(solver)):
            result = current.solve()
            assert (result.status, result.support) == ("optimal", expected.support)
            assert result.objective == pytest.approx(expected.objective, rel=1e-4)


def test_a_linear_cost_may_come_later_and_in_any_units():
    solver = cardqp.Solver(np.zeros((4, 4)), s=2, x_lower=0, x_upper=[1, 2, 3, 4], A=[[1, 1, 1, 1]], b=4.5)
    for unit in (1e-9, 1, 1e9):
        result = solver.solve(c=unit * np.array([-5, -4, -3, 1]))
        assert (result.status, result.support) == ("optimal", [1, 2])
        assert result.objective == pytest.approx(-15.5 * unit)


def test_a_run_and_its_history_survive_a_copy():
    runs = [{"indices": [0, 1, 2], "min_on": 3}]
    solver = cardqp.Solver(np.eye(3), [1, 1, 1], x_lower=0, x_least=1, runs=runs)
    assert solver.solve(run_history=1).support == copy.deepcopy(solver).solve().support == [0, 1]
    assert solver.solve(run_history=np.inf).support == copy.deepcopy(solver).solve().support == []


def test_vectors_stay_and_the_options_of_a_solve_do_not():
    solver = cardqp.Solver(Q, s=2, A=[[1, 1, 1]])
    assert solver.solve().support == []
    assert_allclose(solver.solve(C, x_upper=[0.5, None, np.inf]).x, [0.5, 0, 1.5])
    assert solver.solve(work_limit=0).interrupted
    assert_allclose(solver.solve().x, [0.5, 0, 1.5])
    assert solver.solve(x_upper=None, b=1).x.sum() == pytest.approx(1)
    solver.update(b=None, work_limit=0)
    assert solver.options == {"work_limit": 0} and solver.solve().status != "optimal"
    assert_allclose(solver.solve(work_limit=None, warm_start=[1, 1, 0]).x, X)


def test_the_clash_is_named_after_infeasible():
    solver = cardqp.Solver(Q, C, A=[[1, 0, 0], [0, 1, 1]], b_lower=[None, 3], x_upper=1)
    result = solver.solve()
    assert (result.status, result.x, result.support) == ("infeasible", None, None)
    assert "row 1" in solver.clash()
    assert solver.solve(x_upper=2).status == "optimal" and solver.clash() is None


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


FORMS = {
    "list": np.ndarray.tolist,
    "rows": list,
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "integer": lambda a: a.astype(np.int8),
    "float32": lambda a: a.astype(np.float32),
    "big-endian": lambda a: a.astype(">f8"),
    "object": lambda a: a.astype(object),
    "unaligned": unaligned,
    "masked": np.ma.array,
    "buffer": memoryview,
    "frame": pd.DataFrame,
    "csr": lambda a: scipy.sparse.csr_matrix(np.atleast_2d(a)),
    "dok": lambda a: scipy.sparse.dok_matrix(np.atleast_2d(a)),
    "coo": scipy.sparse.coo_array,
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_array_means_the_same(form):
    A, b = np.array([[2.0, 0, 0], [1, 0, 4]]), np.array([1.0, 4])
    solver = cardqp.Solver(form(Q), A=form(A), b=form(b), s=2)
    assert_allclose(solver.solve(form(C)).x, [0.5, 0, 0.875])


def test_arrays_are_copied():
    given = Q.copy()
    solver = cardqp.Solver(given, C, s=2)
    first = solver.solve()
    given[:] = 0
    assert_allclose(solver.solve(-C, precision="f32").x, -first.x, rtol=1e-5)
    assert_allclose(first.x, X)


ENDLESS = []
ENDLESS.append(ENDLESS)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"c": [1, 2]}, ValueError, "c has 2 entries but needs 3"),
        ({"c": np.array([1, np.nan, 2])}, ValueError, r"c\[1\]"),
        ({"c": np.empty(0)}, ValueError, "c is empty"),
        ({"c": np.ones((3, 3, 3))}, ValueError, "c: .*shape"),
        ({"c": C * 1j}, TypeError, "c must hold real"),
        ({"c": object()}, TypeError, "c must hold real"),
        ({"c": "abc"}, ValueError, "c must be"),
        ({"c": ENDLESS}, ValueError, "c is nested"),
        ({"c": [10**400, 0, 0]}, ValueError, "c is too large"),
        ({"c": np.ma.array(C, mask=[0, 1, 0])}, ValueError, "c has masked"),
        ({"c": np.broadcast_to(1.0, 10**12)}, ValueError, "c is too large"),
        ({"c": [1e300, 0, 0], "precision": "f32"}, ValueError, "of c"),
        ({"c": -C, "x_lower": np.nan}, ValueError, "x_lower"),
        ({"c": -C, "warm_start": [1]}, ValueError, "warm_start"),
        ({"b": [1]}, ValueError, "b is given"),
        ({"gap": 2}, ValueError, "gap"),
        ({"time_limit": -1}, ValueError, "time_limit"),
        ({"work_limit": 0.5}, ValueError, "work_limit"),
        ({"method": "fast"}, ValueError, "method"),
        ({"method": 1}, TypeError, "method"),
        ({"timelimit": 1}, TypeError, 'did you mean "time_limit"'),
        ({"s": 1}, TypeError, "s is part of the set-up"),
    ],
)
def test_a_bad_solve_names_its_argument_and_changes_nothing(changes, error, words):
    solver = cardqp.Solver(Q, C, s=2)
    with pytest.raises(error, match=words):
        solver.solve(**changes)
    assert_allclose(solver.solve().x, X)


@pytest.mark.parametrize(
    ("keys", "error", "words"),
    [
        ({"Q": None}, ValueError, '"Q" is missing'),
        ({"Q": np.ones((2, 3))}, ValueError, "Q must be square"),
        ({"Q": np.triu(Q)}, ValueError, "Q is not symmetric"),
        ({"Q": np.ones((3, 3))}, ValueError, "Q is singular.* eta="),
        ({"Q": [[1, 0], [0]]}, ValueError, r"Q\[1\]"),
        ({"Q": scipy.sparse.eye(10**6)}, ValueError, "Q is too large"),
        ({"s": -1}, ValueError, "s must be"),
        ({"exempt": [3]}, ValueError, "exempt"),
        ({"exempt": np.array([True, False, False])}, TypeError, "exempt takes indices"),
        ({"x_lowr": 0}, TypeError, 'did you mean "x_lower"'),
    ],
)
def test_a_bad_problem_names_its_argument(keys, error, words):
    with pytest.raises(error, match=words):
        cardqp.Solver(**{"Q": Q, **keys})


def test_a_file_and_its_keys_give_what_the_command_does():
    path = EXAMPLES / "thrusters.json"
    wanted = [line["objective"] for line in command("solve", path)]
    for solver in (cardqp.Solver.load(path), cardqp.Solver(**json.loads(path.read_text()))):
        assert [solver.solve(**step).objective for step in solver.steps] == pytest.approx(wanted)
    with pytest.raises(FileNotFoundError, match="absent.json"):
        cardqp.Solver.load("absent.json")


def test_saved_and_pickled_solvers_have_the_latest_vectors(tmp_path):
    solver = cardqp.Solver(Q, -C, s=2, x_upper=0.1, constant=3, gap=1e-3)
    solver.update(c=C, x_upper=None, constant=0)
    solver.save(tmp_path / "problem.json")
    assert_allclose(command("solve", tmp_path / "problem.json")[0]["x"], X)
    assert cardqp.Solver.load(tmp_path / "problem.json", s=1).solve().support == [2]
    for twin in (pickle.loads(pickle.dumps(solver)), copy.copy(solver)):
        assert twin.options == {"gap": 1e-3}
        assert pickle.loads(pickle.dumps(twin.solve())).objective == pytest.approx(-8.5)


def test_a_solver_is_written_as_code(tmp_path):
    generated = cardqp.Solver(Q, C, s=2, work_limit=4321).codegen("mixer", tmp_path, lang="rust")
    assert tmp_path / "mixer.rs" in generated.files
    assert "4321" in (tmp_path / "mixer.rs").read_text()


def test_reprs_are_short():
    solver = cardqp.Solver(Q, C, s=2, precision="f32")
    assert repr(solver) == "Solver(variables=3, rows=0, precision='f32')"
    assert repr(solver.solve()).startswith("Result(status='optimal', objective=-8.5, support=[0, 2], x=[1, 0, 1.5], ")
    assert len(repr(cardqp.Solver(np.eye(100), np.ones(100)).solve())) < 200
