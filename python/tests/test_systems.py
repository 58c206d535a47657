import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import cardqp

A, B, C = np.array([[0, 1], [-2, -0.5]]), np.array([[0], [3]]), np.array([[1, 0]])
NUMERATOR, DENOMINATOR = [3], [1, 0.5, 2]
DESIGN = {"horizon": 8, "Q": 1, "R": 0.1, "y_ref": 1, "u_upper": 0.9}
LAG = control.tf(1, [1, 1])


@pytest.mark.parametrize(
    ("system", "dt"),
    [
        (control.ss(A, B, C, 0), 0.2),
        (control.ss(A, B, C, 0).sample(0.2), None),
        (control.tf(NUMERATOR, DENOMINATOR), 0.2),
        (control.tf(NUMERATOR, DENOMINATOR).sample(0.2), 0.2),
        (signal.StateSpace(A, B, C, 0), 0.2),
        (signal.StateSpace(A, B, C, 0).to_discrete(0.2), None),
        (signal.dlti(*signal.cont2discrete((A, B, C, 0), 0.2)[:4]), 0.2),
        (signal.lti(NUMERATOR, DENOMINATOR), 0.2),
        (signal.ZerosPolesGain([], np.roots(DENOMINATOR), 3), 0.2),
    ],
)
def test_every_form_of_a_system_gives_the_same_closed_loop(system, dt):
    held_a, held_b, *_ = signal.cont2discrete((A, B, C, 0), 0.2)
    wanted = cardqp.Controller(A=held_a, B=held_b, C=C, **DESIGN).simulate(20)
    run = cardqp.Controller(system, dt=dt, **DESIGN).simulate(20)
    assert_allclose(run.outputs, wanted.outputs, atol=1e-8)
    assert_allclose(run.inputs, wanted.inputs, atol=1e-8)
    assert run.times[1] == 0.2


def test_the_riccati_terminal_weight_gives_python_controls_lqr():
    system = control.ss(A, B, C, 0, 0.1)
    gain, *_ = control.dlqr(system, np.diag([1, 2]), 0.3)
    mpc = cardqp.Controller(system, C=None, horizon=3, Q=[1, 2], R=0.3, terminal="riccati")
    assert_allclose(mpc.step([1, -2]), -gain @ [1, -2])
    run = mpc.simulate(1, x0=[1, -2], actual=control.ss(A, 2 * B, C, 0, 0.1))
    assert_allclose(run.final_state, (A - 2 * B @ gain) @ [1, -2])


def test_a_matrix_of_transfer_functions_with_dead_times_responds_as_its_entries_do(tmp_path):
    # The first row shares an integrator, and an observer needs it to stand once.
    system = control.tf([[[1], [0.5]], [[2, 1], [0]]], [[[1, 1, 0], [3, 1, 0]], [[4, 4, 1.5], [1]]])
    design = {"horizon": 12, "control_horizon": 3, "Q": 1, "R": 0.1, "y_ref": [1, -0.5], "observer": True}
    cardqp.Controller(system, dt=0.5, dead_time=[1, 3], **design).save(tmp_path / "plant.toml")
    run = cardqp.Controller.load(tmp_path / "plant.toml").simulate(120)
    outputs = np.zeros((120, 2))
    for i, j in [(0, 0), (0, 1), (1, 0)]:
        late = np.r_[np.zeros([1, 3][j]), run.inputs[:, j]][:120]
        outputs[:, i] += control.forced_response(system[i, j].sample(0.5), U=late).outputs
    assert_allclose(run.outputs, outputs, atol=1e-8)
    assert_allclose(run.outputs[-1], [1, -0.5], atol=1e-5)
    assert run.states.shape == (120, 5)


def test_scipys_transfer_function_may_have_several_outputs():
    run = cardqp.Controller(signal.lti([[1, 0], [0, 2]], DENOMINATOR), dt=0.1, **DESIGN).simulate(10)
    wanted = signal.lsim(([[1, 0], [0, 2]], DENOMINATOR), run.inputs[:, 0], run.times, interp=False)[1]
    assert_allclose(run.outputs, wanted, atol=1e-10)


def test_the_actual_plant_may_be_a_system_of_another_order():
    mpc = cardqp.Controller(LAG, dt=0.2, horizon=10, Q=1, R=0, R_du=2, y_ref=1, observer=True)
    actual = control.tf(1.25, [0.1, 1.1, 1])
    for given in (actual, actual.sample(0.2), {"system": actual, "dead_time": 1}):
        run = mpc.simulate(200, actual=given)
        assert_allclose([run.outputs[-1], run.inputs[-1]], [[1], [0.8]], atol=1e-5)


def test_outputs_that_are_the_states_take_either_reference_and_labels_carry_over():
    system = control.ss(A, B, np.eye(2), 0, states=["angle", "rate"], inputs=["torque"], outputs=["a", "r"])
    one, other = (cardqp.Controller(system, dt=0.1, horizon=4, Q=1, R=1, **{key: [1, 0]}) for key in ("x_ref", "y_ref"))
    assert_allclose(one.step([0, 0]), other.step([0, 0]))
    assert (one.keys["state_names"], other.keys["input_names"]) == (["angle", "rate"], ["torque"])


@pytest.mark.parametrize(
    ("system", "keys", "error", "words"),
    [
        (LAG, {}, ValueError, "needs the sample time dt"),
        (LAG.sample(0.1), {"dt": 0.2}, ValueError, "dt is 0.2, but system is sampled at 0.1"),
        (LAG.sample(0.1), {"continuous": True}, ValueError, "system is discrete"),
        (LAG, {"dt": 0.1, "actual": LAG.sample(0.2)}, ValueError, "actual is sampled at 0.2"),
        (LAG * LAG, {"dt": 0.1, "actual": LAG * LAG}, ValueError, "actual is a transfer function"),
        (control.ss(A, B, C, 0, None), {"dt": 0.1}, ValueError, "no timebase"),
        (control.ss(A, B, C, 1), {"dt": 0.1}, ValueError, "system has a direct term D"),
        (control.tf([1, 2], [1, 1]), {"dt": 0.1}, ValueError, "system: .*direct term D"),
        (signal.ZerosPolesGain([], [1j], 1), {"dt": 0.1}, ValueError, "complex"),
        (LAG, {"dt": 0.1, "dead_time": 0.3}, ValueError, "dead_time counts whole samples"),
        (LAG, {"dt": 0.1, "A": 1}, TypeError, "system or A"),
        ("plant.toml", {}, TypeError, "Controller.load"),
    ],
)
def test_a_system_that_does_not_fit_is_refused(system, keys, error, words):
    with pytest.raises(error, match=words):
        cardqp.Controller(system, **DESIGN, **keys)


def test_outputs_given_for_the_state_point_to_the_observer():
    with pytest.raises(ValueError, match="observer=True"):
        cardqp.Controller(control.tf(NUMERATOR, DENOMINATOR), dt=0.1, **DESIGN).step([0.5])
