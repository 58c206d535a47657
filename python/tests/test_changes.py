"""Plans, schedules and changes to a running controller."""

import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import CART, EXAMPLES, command, tracking_cost

import cardqp

BOUNDED = {**CART, "u_lower": -1, "u_upper": 1, "sparsity": {"per_step": 1}}
HEATER = {"A": 0.9, "B": 0.2, "C": 1, "horizon": 10, "Q": 1, "R": 0, "R_du": 1, "u_lower": -2, "u_upper": 2, "y_ref": 1}
TURNING = [[[0.125, 0.1], [0.5 - 0.1 * time, 0.3]] for time in range(8)]


def test_the_plan_is_the_optimum_and_its_states_follow_the_model():
    mpc = cardqp.Controller(**CART)
    assert mpc.plan is None and mpc.predicted_states is None
    mpc.step([4, 0], [1, 0])
    H, c = tracking_cost(CART["A"], CART["B"], CART["R"], [4, 0], [[1, 0]] * 3)
    assert_allclose(mpc.plan.ravel(), np.linalg.solve(2 * H, -c))
    before = np.vstack([[4, 0], mpc.predicted_states[:-1]])
    assert_allclose(mpc.predicted_states, before @ np.transpose(CART["A"]) + mpc.plan @ np.transpose(CART["B"]))


def test_steps_with_their_schedules_repeat_the_command():
    path = EXAMPLES / "heat_pump.toml"
    mpc = cardqp.Controller.load(path)
    keys = mpc.keys
    for time, line in enumerate(command("simulate", path, "--steps", 10, "--plan")):
        mpc.step(line["state"], d=keys["d"][time:], u_cost=keys["u_cost"][time:], y_lower=keys["y_lower"][time + 1 :])
        assert (mpc.plan.tolist(), mpc.predicted_states.tolist()) == (line["plan"], line["predicted_states"])


def test_new_bounds_are_those_of_a_fresh_controller():
    mpc = cardqp.Controller(**BOUNDED, x_lower=[None, -9], y_upper=[9, None], state_names=["place", "speed"])
    mpc.set_state_bounds("speed", -0.2, None)
    mpc.set_output_bounds(0, None, 4.5)
    afresh = mpc.replace(x_lower=[None, -0.2], y_upper=[4.5, None])
    for x in [[4, 0], [4, 0.6]]:
        assert_allclose(mpc.step(x, [x[1] * 20, 0]), afresh.step(x, [x[1] * 20, 0]), atol=1e-9)


@pytest.mark.parametrize("precision", ["f64", "f32"])
@pytest.mark.parametrize(
    ("keys", "model", "weights"),
    [
        ({}, {"A": [[1, 0.4], [0, 0.9]]}, {"R": [0.3, 0.01]}),
        ({"continuous": True, "dt": 0.3}, {"A": [[0, 1], [-1, 0]]}, {"Q": [[2, 0.5], [0.5, 1]]}),
        ({"preview": True, "terminal": 5, "R_du": 0.1}, {"B": np.array(TURNING)}, {"Q": 3, "R_du": 1}),
        ({"Bd": [0, 1], "d": 0.1, "x_lower": [None, -0.8], "x_soft": 9}, {"B": TURNING, "Bd": [1, 0]}, {}),
        ({"dead_time": [1, 0], "horizon": 5, "move_blocks": [1, 2, 2]}, {"B": TURNING[3]}, {"R": 1}),
    ],
)
def test_a_change_gives_the_controller_that_is_made_afresh(keys, model, weights, precision):
    mpc = cardqp.Controller(**{**BOUNDED, **keys}, adaptive=True, precision=precision)
    last = mpc.step([1, 1])
    mpc.set_model(**model)
    mpc.set_weights(**weights)
    run = mpc.replace(**model, **weights, u_last=last, precision="f64").simulate(10)
    for state, wanted in zip(run.states, run.inputs, strict=True):
        assert_allclose(mpc.step(state), wanted, atol=1e-7 if precision == "f64" else 2e-3)
    mpc.reset()
    assert mpc.step([1, 1]).tolist() == last.tolist()


def test_a_list_of_matrices_goes_on_while_another_matrix_changes():
    mpc, slower = cardqp.Controller(**{**BOUNDED, "B": TURNING}, preview=True), [[1, 0.4], [0, 0.9]]
    run = mpc.replace(A=[CART["A"]] * 3 + [slower]).simulate(10)
    for _ in range(3):
        mpc.step([4, 0])
    mpc.set_model(A=slower)
    assert_allclose([mpc.step(state) for state in run.states[3:]], run.inputs[3:], atol=1e-7)


def test_one_state_takes_a_list_of_matrices_too():
    gains = np.array([1.0, 2, 4]).reshape(3, 1, 1)
    run = cardqp.Controller(A=1, B=gains, horizon=1, Q=1, R=1, x0=8).simulate(4)
    b = np.array([1, 2, 4, 4])
    assert_allclose(run.inputs[:, 0], -b * run.states[:, 0] / (1 + b**2))


def test_the_estimate_and_the_run_times_outlast_a_change():
    keys = {**HEATER, "observer": True, "adaptive": True, "sparsity": {"least": 0.3, "min_on": 4}, "horizon": 5}
    mpc, twin = cardqp.Controller(**keys), cardqp.Controller(**keys)
    for measured in [0, 3, 3, 3, 3, 3]:
        mpc.set_model(A=0.9)
        mpc.set_weights(Q=1)
        assert_allclose(mpc.step(measured), twin.step(measured), atol=1e-7)
        assert_allclose(mpc.last_step.estimate, twin.last_step.estimate, atol=1e-7)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda mpc: mpc.set_model(A=[[1, np.nan], [0, 1]]), ValueError, r"A\[0\]\[1\]"),
        (lambda mpc: mpc.set_model(B=[[1], [1]]), ValueError, "B has 1 inputs, but .* 2"),
        (lambda mpc: mpc.set_model(Bd=[1, 1]), ValueError, "Bd has 1 loads"),
        (lambda mpc: mpc.set_model(A=1e30 * np.eye(2)), ValueError, "model"),
        (lambda mpc: mpc.set_weights(Q=[[1, 2], [2, 1]]), ValueError, "Q is not positive semidefinite"),
        (lambda mpc: mpc.replace(adaptive=False).set_model(A=np.eye(2)), ValueError, "adaptive=True"),
        (lambda mpc: mpc.replace(adaptive=False).set_weights(R=1), ValueError, "adaptive=True"),
        (lambda mpc: mpc.set_state_bounds(0, -1, 1), ValueError, '"x0" has no bound'),
        (lambda mpc: mpc.step([1, 2], u_upper=0.5), ValueError, r"u_upper\[0\] needs"),
        (lambda mpc: mpc.step([1, 2], u_uper=0.5), TypeError, 'did you mean "u_upper"'),
        (lambda mpc: mpc.start_at_rest([1, 2], [np.nan, 0]), ValueError, "input"),
    ],
)
def test_a_refused_change_leaves_the_controller_as_it_was(call, error, words):
    mpc, twin = (cardqp.Controller(**BOUNDED, R_du=1, adaptive=True) for _ in range(2))
    assert_allclose(mpc.step([4, 0]), twin.step([4, 0]))
    with pytest.raises(error, match=words):
        call(mpc)
    assert_allclose(mpc.step([0.3, 0.1]), twin.step([0.3, 0.1]))


def test_lost_samples_give_the_run_with_none_lost():
    mpc = cardqp.Controller(**HEATER, observer={"skip_missing": True})
    run, lost = mpc.simulate(12), {2: np.nan, 3: [np.nan], 4: None, 5: [None]}
    assert_allclose([mpc.step(lost.get(time, y)) for time, y in enumerate(run.outputs)], run.inputs, atol=1e-9)
    with pytest.raises(ValueError, match="skip_missing"):
        mpc.replace(observer=True).step(np.nan)


def test_a_plant_at_rest_is_taken_over_with_no_bump():
    # The real plant has a load, so that it rests at 1 under 1.5.
    resting = {**HEATER, "x0": 1, "u_last": 1.5, "actual": {"Bd": 1, "d": -0.2}}
    assert np.ptp(cardqp.Controller(**resting, observer=True).simulate(20).inputs) > 0.1
    assert_allclose(cardqp.Controller(**resting, observer={"start": "rest"}).simulate(20).inputs, 1.5)
    mpc = cardqp.Controller(**HEATER, observer=True, dead_time=2)
    mpc.start_at_rest(1, 1.5)
    assert_allclose([mpc.step(1) for _ in range(20)], 1.5)


def test_keywords_complete_a_file(tmp_path):
    np.savez(tmp_path / "model.npz", A=CART["A"], B=CART["B"])
    mpc = cardqp.Controller.load(tmp_path / "model.npz", horizon=3, Q=1, R=CART["R"])
    assert mpc.step([4, 0]).tolist() == cardqp.Controller(**CART).step([4, 0]).tolist()
    with pytest.raises(ValueError, match='model.npz with the given Q: the key "horizon" is missing'):
        cardqp.Controller.load(tmp_path / "model.npz", Q=1)


def test_the_commands_notes_are_warnings(tmp_path):
    mpc = cardqp.Controller(**CART, du_upper=0.1, u_lower=0, sparsity={"least": 0.3})
    for call in [lambda: mpc.simulate(2), lambda: mpc.codegen("cart", tmp_path, work_limit=1000)]:
        with pytest.warns(RuntimeWarning, match="can never start"):
            call()


def test_the_turning_flyer_docks_only_with_new_models():
    dock = runpy.run_path(str(EXAMPLES / "turning_flyer.py"))["dock"]
    assert dock(relinearise=True) < 0.01 and dock(relinearise=False) > 1
