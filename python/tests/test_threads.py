"""Long work lets other threads run, hears Ctrl-C, and leaves its object usable."""

import contextlib
import signal
import threading
import time

import numpy as np
import pytest
from support import CART

import cardqp

RANDOM = np.random.default_rng(0)
# The best 40 of 150 columns of noise: no search proves that.
X, Y = RANDOM.normal(size=(160, 150)), RANDOM.normal(size=160)
HARD = {"Q": X.T @ X, "c": -2 * X.T @ Y, "s": 40}
# It ends a test in which Ctrl-C goes unheard.
PATIENCE = 60


@contextlib.contextmanager
def interrupted():
    """The timer's thread can only run if the work has released the GIL."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer, start = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]), time.monotonic()
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert time.monotonic() - start < PATIENCE


def test_ctrl_c_ends_a_solve():
    solver = cardqp.Solver(HARD["Q"], s=40)
    with interrupted():
        solver.solve(HARD["c"], time_limit=PATIENCE)
    result = solver.solve()
    assert (result.status, result.objective) == ("optimal", 0)


def test_ctrl_c_ends_a_fit():
    model = cardqp.BestSubsetRegressor(s=40, eta=np.inf, time_limit=PATIENCE)
    with interrupted():
        model.fit(X, Y)
    assert model.set_params(s=1).fit(X, Y).support_.tolist() == [np.abs(np.corrcoef(Y, X.T)[0, 1:]).argmax()]


@pytest.mark.parametrize("work", [lambda mpc: mpc.simulate(10**6), lambda mpc: mpc.tune(runs=100, steps=10**5)])
def test_ctrl_c_ends_a_closed_loop(work):
    mpc = cardqp.Controller(**{**CART, "horizon": 40}, sparsity={"per_step": 1}, cold=True, work_limit=10**6)
    before = mpc.simulate(2).inputs
    with interrupted():
        work(mpc)
    assert mpc.simulate(2).inputs.tolist() == before.tolist()


def test_a_second_thread_is_refused_while_the_first_solves():
    solver, results, refusals = cardqp.Solver(**HARD), [], []

    def solve():
        barrier.wait()
        try:
            results.append(solver.solve(time_limit=1))
        except RuntimeError as error:
            refusals.append(str(error))

    barrier, threads = threading.Barrier(2), [threading.Thread(target=solve) for _ in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert [result.interrupted for result in results] == [True]
    assert len(refusals) == 1 and "in use" in refusals[0]
    assert solver.solve(np.zeros(150)).objective == 0
