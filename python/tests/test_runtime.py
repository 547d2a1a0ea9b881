import pickle
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import windbreak

STORED = Path(__file__).parents[2] / "tests/stored"
PUSH = "output u: real in [-1, 1] "


def shield(text):
    return windbreak.synthesise(windbreak.Spec(text))


def test_the_states_of_a_timer_need_no_measurement():
    timed = shield(
        PUSH + "input i: bool  state x: real = 0  next x = x + u  "
        "guarantee h: G (abs(x) <= 1000)  guarantee g: G (i -> G[1,70] (u <= 0))"
    )
    timed.step([1], [0], {"x": 0})
    for state in [{"x": 0}, [0]]:
        step = timed.step([0], [1], state)
        assert step.status == "safe" and step.action[0] <= 0


def test_a_refused_step_has_not_taken_the_disturbances():
    windy = shield(
        PUSH + "input a: real in [0, 1]  disturbance w: real in [-0.5, 0.5]  state x: real = 0  "
        "next x = x + u + w  guarantee g: G (abs(x) <= 3)"
    )
    windy.step([0], [1])
    with pytest.raises(windbreak.InputError):
        windy.step([float("nan")], [1], disturbances=[0.5])
    assert windy.step([0], [1], disturbances=[0.5]).status == "safe"


def test_halves_are_safe_at_an_allowed_start_and_after_a_pickle():
    one = np.ones(1, np.float16)
    narrow = shield(PUSH + "state x: real = 0  next x = x + u + 0.001 * sin(x)  guarantee g: G (abs(x) <= 0.0005)")
    assert narrow.step([], 0 * one, [0]).status == "safe"
    cart = shield(
        PUSH + "state x, v: real = 0  next x = x + 0.1 * v  next v = v + 0.1 * (u + 0.1 * sin(x))  "
        "guarantee g: G (abs(x) < 2)"
    )
    cart.step([], one)
    twin = pickle.loads(pickle.dumps(cart))
    twin.set_budget(0)
    assert twin.step([], one).status == "safe"


def test_a_wrapper_that_was_pickled_at_version_2_goes_on():
    wrapper = pickle.loads((STORED / "v2/wrapper.pickle").read_bytes())
    wrapper.env = gymnasium.make("CartPole-v1")
    wrapper.reset(seed=0)
    for _ in range(100):
        _, _, terminated, _, info = wrapper.step(1)
        assert not terminated and info["shield_status"] == "safe"
