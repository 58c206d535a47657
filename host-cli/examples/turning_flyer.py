"""A free-flyer that turns while it docks. Its thrusters turn with it, so B depends on the heading.

At each sample the controller is given the model along the headings that its last plan predicted.
"""

import cardqp
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

DT, HORIZON, STEPS = 0.5, 5, 60
# The state is x, y and the heading, and then their rates.
A = np.eye(6, k=3)
START = np.array([1.0, -0.5, 2.5, 0, 0, 0])
# Each pair of opposed thrusters: its acceleration along the body's two axes, and about the third.
THRUSTERS = np.array([[0.2, 0.2, 0], [0, 0, 0.25], [0.4, -0.4, 0]])


def input_matrix(heading: float) -> Floats:
    cos, sin = np.cos(heading), np.sin(heading)
    turned = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ THRUSTERS
    return np.vstack([np.zeros((3, 3)), turned])


def fly(state: Floats, thrust: Floats) -> Floats:
    """The non-linear plant over one sample, by the midpoint rule."""
    for _ in range(10):
        middle = state + DT / 20 * (A @ state + input_matrix(state[2]) @ thrust)
        state = state + DT / 10 * (A @ middle + input_matrix(middle[2]) @ thrust)
    return state


def dock(*, relinearise: bool) -> float:
    """How far from the port the flyer ends."""
    mpc = cardqp.Controller(
        A=A, B=input_matrix(START[2]), continuous=True, dt=DT, adaptive=True, preview=True,
        horizon=HORIZON, Q=[4, 4, 1, 4, 4, 1], R=0.1, u_lower=-1, u_upper=1, sparsity={"per_step": 2},
    )  # fmt: skip
    state = START
    for _ in range(STEPS):
        predicted = mpc.predicted_states
        if relinearise and predicted is not None:
            headings = [state[2], *predicted[1:, 2]]
            mpc.set_model(B=[input_matrix(heading) for heading in headings])
        state = fly(state, mpc.step(state))
    return float(np.hypot(*state[:2]))


if __name__ == "__main__":
    print(f"with the first model throughout, it ends {dock(relinearise=False):.3f} m from the port")
    print(f"with a new one at each sample, {dock(relinearise=True):.3f} m")
