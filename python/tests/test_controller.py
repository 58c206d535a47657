import itertools
import pickle
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import CART, EXAMPLES, brute_force, command, tracking_cost

import cardqp

ONE_AT_A_TIME = {**CART, "u_lower": -1, "u_upper": 1, "sparsity": {"per_step": 1}}


def test_each_step_is_that_of_brute_force():
    mpc = cardqp.Controller(**ONE_AT_A_TIME)
    supports = list(itertools.product((0, 1), (2, 3), (4, 5)))
    for x in np.random.default_rng(0).normal(size=(10, 2)):
        objective, plan = brute_force(*tracking_cost(CART["A"], CART["B"], CART["R"], x, [[1, 0]] * 3), supports, -1, 1)
        assert_allclose(mpc.step(x, [1, 0]), plan[:2], atol=1e-6)
        assert (mpc.last_step.status, mpc.last_step.objective) == ("optimal", pytest.approx(objective))


def test_a_step_sees_what_is_coming():
    mpc = cardqp.Controller(**CART, Bd=[[0], [1]], u_cost=0, preview=True)
    references, d, prices = np.array([[0, 0], [1, 0], [2, 1]]), [0.5, -1], [[1, 0], [0, 1], [2, 2]]
    H, c = tracking_cost(CART["A"], CART["B"], CART["R"], [1, 1], references, [[0, 0.5], [0, -1], [0, -1]])
    plan = np.linalg.solve(2 * H, -c - np.ravel(prices))
    assert_allclose(mpc.step([1, 1], references, d=d, u_cost=prices), plan[:2])
    assert_allclose(mpc.step([1, 1], [*references, [9, 9]], d=d, u_cost=prices), plan[:2])


@pytest.mark.parametrize("observer", [False, True])
def test_steps_with_dead_times_repeat_the_simulation(observer):
    mpc = cardqp.Controller(**{**ONE_AT_A_TIME, "horizon": 5}, dead_time=[2, 1], u_last=[0.5, 0], observer=observer)
    run = mpc.simulate(15)
    A, B = np.array(CART["A"]), np.array(CART["B"])
    for _ in range(2):
        x, inputs = np.array([4.0, 0]), [[0.5, 0]] * 2
        for state in run.states:
            assert_allclose(x, state, atol=1e-9)
            inputs.append(mpc.step(x))
            x = A @ x + B @ [inputs[-3][0], inputs[-2][1]]
        assert_allclose(inputs[2:], run.inputs, atol=1e-9)
        assert_allclose(x, run.final_state, atol=1e-9)
        mpc.reset()


def test_a_dead_time_holds_back_the_input_that_was_really_applied():
    mpc = cardqp.Controller(A=1, B=1, horizon=2, Q=1, R=1e-9, dead_time=1)
    assert mpc.step([3]) == pytest.approx([-3])
    mpc.set_last_input([-1])
    assert mpc.step([3]) == pytest.approx([-2])
    assert mpc.step([3, 4]) == pytest.approx([-7])


def test_an_observer_finds_the_state_and_the_load():
    mpc = cardqp.Controller(A=[[1, 0.5], [0, 1]], B=[0.125, 0.5], C=[1, 0], horizon=8, Q=1, R=0.5, observer=True)
    x = np.array([3.0, -1])
    mpc.set_estimate(x)
    for time in range(150):
        u = mpc.step(x[0], reference=2)
        if time in (0, 149):
            assert_allclose(mpc.last_step.estimate, x, atol=1e-6)
        x = np.array([x[0] + 0.5 * x[1], x[1]]) + np.array([0.125, 0.5]) * (u + 0.3)
    assert_allclose([*x, *mpc.last_step.disturbance_estimate], [2, 0, 0.3], atol=1e-6)


def test_bounds_limits_and_the_last_input_change_until_a_reset():
    mpc = cardqp.Controller(**CART, du_lower=-0.1, du_upper=0.1, input_names=["left", "right"])
    assert_allclose(mpc.step([4, 0]), [-0.1, -0.1])
    mpc.set_last_input([0, 0.5])
    mpc.set_input_bounds("left", 0, 0)
    assert_allclose(mpc.step([4, 0]), [0, 0.4])
    assert_allclose(mpc.simulate(2).inputs[0], [-0.1, -0.1])
    assert_allclose(mpc.last_input, [0, 0.4])
    mpc.reset()
    assert mpc.last_step is None
    assert_allclose(mpc.step([4, 0]), [-0.1, -0.1])
    mpc.set_limits(work_limit=0)
    mpc.step([4, 0])
    assert mpc.last_step.interrupted


def test_a_step_with_no_plan_warns_and_keeps_the_rules():
    mpc = cardqp.Controller(**ONE_AT_A_TIME, x_upper=[1, None])
    with pytest.warns(RuntimeWarning, match="fallback"):
        assert mpc.step([4, 0]).tolist() == [0, 0]
    assert mpc.last_step.fallback and mpc.last_step.cost is None
    with pytest.warns(RuntimeWarning, match="x_soft"):
        run = mpc.simulate(3)
    assert run.statuses[0] == "infeasible" and run.fallbacks[0] and np.isnan(run.plan_costs[0])
    assert np.abs(run.inputs).max() <= 1


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda mpc: mpc.step([1, 2, 3]), ValueError, "x has 3 entries but needs 2"),
        (lambda mpc: mpc.step([1, np.nan]), ValueError, r"x\[1\]"),
        (lambda mpc: mpc.step([1e300, 0]), ValueError, "too large"),
        (lambda mpc: mpc.step(None), ValueError, "x must be"),
        (lambda mpc: mpc.step([1, 2], [1, 2, 3]), ValueError, "reference has 3"),
        (lambda mpc: mpc.step([1, 2], np.ones((3, 2))), ValueError, "reference .*preview=True"),
        (lambda mpc: mpc.step([1, 2], d=1), ValueError, "d needs .*Bd"),
        (lambda mpc: mpc.set_last_input([1]), ValueError, "u has 1"),
        (lambda mpc: mpc.set_input_bounds(2, 0, 0), ValueError, "index"),
        (lambda mpc: mpc.set_input_bounds(0, 1, -1), ValueError, "lower and upper"),
        (lambda mpc: mpc.set_input_bounds(0, np.nan, 1), ValueError, "lower"),
        (lambda mpc: mpc.set_estimate([0, 0]), ValueError, "observer"),
        (lambda mpc: mpc.set_limits(precision="f32"), TypeError, "precision"),
        (lambda mpc: mpc.simulate(0), ValueError, "steps"),
        (lambda mpc: mpc.simulate(x0=[1, 2, 3]), ValueError, "x0"),
        (lambda mpc: mpc.replace(horizn=3), TypeError, 'did you mean "horizon"'),
        (lambda mpc: mpc.replace(sparsity={"perstep": 1}), ValueError, "per_step"),
        (lambda mpc: mpc.replace(D=[[1, 0], [0, 0]]), ValueError, "D is not supported"),
        (lambda mpc: mpc.tune(runs=0), ValueError, "runs"),
        (lambda mpc: mpc.codegen("no name", "generated"), ValueError, "name"),
        (lambda mpc: mpc.codegen("cart", "generated", time_limit=1), TypeError, "time_limit"),
        (lambda mpc: mpc.save("plant.yaml"), ValueError, "plant.yaml"),
        (lambda mpc: mpc.save("absent/plant.toml"), ValueError, "absent does not exist"),
        (lambda mpc: mpc.load(EXAMPLES / "thrusters.json"), ValueError, "thrusters.json: this is a problem"),
    ],
)
def test_a_bad_call_names_its_argument_and_changes_nothing(call, error, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mpc, twin = (cardqp.Controller(**CART, R_du=1) for _ in range(2))
    assert_allclose(mpc.step([4, 0]), twin.step([4, 0]))
    with pytest.raises(error, match=words):
        call(mpc)
    assert_allclose(mpc.step([3, 1]), twin.step([3, 1]))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["slider", "tanks", "column"])
@pytest.mark.parametrize("ending", ["toml", "json"])
def test_a_saved_plant_runs_the_same_here_and_in_the_command(name, ending, tmp_path):
    original, path = EXAMPLES / f"{name}.toml", tmp_path / f"plant.{ending}"
    cardqp.Controller.load(original).save(path)
    run, lines = cardqp.Controller.load(path).simulate(6), command("simulate", original, "--steps", 6)
    assert [line["input"] for line in command("simulate", path, "--steps", 6)] == run.inputs.tolist()
    for key, rows in [("input", run.inputs), ("state", run.states), ("output", run.outputs), ("work", run.work)]:
        assert [line[key] for line in lines] == rows.tolist()


def test_a_run_adds_up_its_cost_and_draws_itself(tmp_path):
    run = cardqp.Controller(**ONE_AT_A_TIME, dt=0.5, state_names=["place", "speed"]).simulate(8, x0=[2, 0])
    later = np.vstack([run.states[1:], run.final_state])
    assert run.cost == pytest.approx(np.sum(later**2) + np.sum(run.inputs**2 * CART["R"]))
    assert run.actuations == np.count_nonzero(run.inputs)
    assert (run.states[0].tolist(), run.times[-1]) == ([2, 0], 3.5)
    assert repr(run).startswith("Run(steps=8, cost=")
    assert "speed" in "".join(ElementTree.fromstring(run._repr_svg_()).itertext())
    assert len(run.plot(compare=False)._repr_svg_()) < len(run.plot()._repr_svg_())
    run.plot().save(tmp_path / "run.png")
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert pickle.loads(pickle.dumps(run)).cost == run.cost


def test_tune_is_the_commands(tmp_path):
    mpc = cardqp.Controller(**ONE_AT_A_TIME, precision="f32", work_limit=10)
    mpc.save(tmp_path / "cart.json")
    tuning = mpc.tune(runs=2, steps=10, mhz=100)
    lines = command("tune", tmp_path / "cart.json", "--runs", 2, "--steps", 10, "--mhz", 100, "--precision", "f32")
    assert tuning.trials == lines
    assert [tuning.work_limit] == [line["work_limit"] for line in lines if line["recommended"]]
    assert f"* {tuning.work_limit:10}" in repr(tuning) and tuning._repr_svg_().startswith("<svg")


def test_generated_code_is_the_commands(tmp_path):
    mpc = cardqp.Controller(**ONE_AT_A_TIME, dead_time=1, precision="f32", time_limit=1)
    mpc.save(tmp_path / "cart.toml")
    with pytest.warns(RuntimeWarning, match="time_limit"):
        generated = mpc.codegen(name="cart", out=tmp_path / "ours", work_limit=5000)
    flags = ["--name", "cart", "--out", "theirs", "--precision", "f32", "--work-limit", "5000"]
    subprocess.run([sys.executable, "-m", "cardqp", "codegen", "cart.toml", *flags], cwd=tmp_path, check=True)
    theirs = {path.name: path.read_bytes() for path in (tmp_path / "theirs").iterdir()}
    assert {path.name: path.read_bytes() for path in generated.files} == theirs
    assert generated.notes == ["generated code does not take the option time_limit"]
    assert "'cart.c'" in repr(generated)


def test_only_a_controller_at_its_start_is_pickled():
    mpc = cardqp.Controller(**ONE_AT_A_TIME, x_upper=[np.inf, 5], gap=1e-3)
    twin = pickle.loads(pickle.dumps(mpc))
    assert repr(twin) == "Controller(states=2, inputs=2, outputs=2, horizon=3, sparsity={'per_step': 1}, gap=0.001)"
    assert twin.keys == mpc.keys and twin.step([4, 0]).tolist() == mpc.step([4, 0]).tolist()
    with pytest.raises(TypeError, match="reset"):
        pickle.dumps(mpc)
