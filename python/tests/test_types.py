import pickle
import warnings
from fractions import Fraction
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces

import windbreak

ROOT = Path(__file__).parents[2]
BELOW = windbreak.synthesise(
    windbreak.Spec("input x: real in [0.1, 0.9]  output y: real in [0, 1]  guarantee below: G (y < x)")
)


class Recorder(gymnasium.Env):
    def __init__(self, space, observe, dtype=np.float64):
        self.observation_space = space
        self.action_space = spaces.Box(0, 1, (1,), dtype)
        self.observe = observe

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.x = self.np_random.uniform(0.1, 0.9)
        return self.observe(self.x), {}

    def step(self, action):
        assert action.dtype == self.action_space.dtype
        assert self.x - 2e-3 < action[0] and Fraction(float(action[0])) < Fraction(self.x)
        return self.reset()[0], 0.0, False, False, {}


def fly(env):
    env.reset(seed=0)
    assert all(env.step([1.0])[4]["shield_status"] == "safe" for _ in range(300))


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_the_environment_gets_the_action_that_was_accepted(dtype):
    env = Recorder(spaces.Box(0, 1, (1,), np.float64), lambda x: np.array([x]), dtype)
    fly(windbreak.ShieldWrapper(env, BELOW, inputs=[0]))
    bounds = np.linspace(0.1, 0.9, 200).reshape(-1, 1)
    actions, _, status = BELOW.batch(200).step(bounds, np.ones((200, 1), dtype))
    assert actions.dtype == dtype and (actions.astype(np.float64) < bounds).all() and not status.any()


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64, ">f8"])
@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, lambda own: own.repeat(2, 1)[:, ::2]])
def test_places_read_any_array_as_a_function_does(dtype, layout):
    class Gauge(gymnasium.Env):
        observation_space = spaces.Box(0, 1, (2, 2))
        action_space = spaces.Box(0, 1, (1,), np.float64)

        def reset(self, *, seed=None, options=None):
            # In the narrower floats, one end of the range rounds to outside it.
            self.readings = iter([0.5, 0.1, 0.9, 0.95, 0.3, 0.3, 0.3])
            return self.step(None)[0], {}

        def step(self, action):
            return layout(np.array([[0, next(self.readings)], [0.7, 0]], dtype)), 0.0, False, False, {}

    def play(inputs):
        env = windbreak.ShieldWrapper(Gauge(), BELOW, inputs=inputs)
        env.reset()
        infos = [env.step(action)[4] for action in [1, np.int64(1), [1.0], np.ones(1, np.float32), True, 2**70]]
        return [repr(info) for info in infos]

    assert play([1]) == play([-3]) == play(lambda observation: observation[0, 1])
    assert ["'safe'" in info for info in play([1])] == [True, True, True, False, True, True]


def test_tuple_and_dict_observations():
    box = spaces.Box(0, 1, (2,), np.float64)
    pair = spaces.Tuple([spaces.Discrete(3), box])
    fly(windbreak.ShieldWrapper(Recorder(pair, lambda x: (2, np.array([0, x]))), BELOW, inputs=[2]))
    named = spaces.Dict(a=pair, b=spaces.Box(0, 1, (1,), np.float64))
    for reader in [["b"], [3], lambda observation: observation["b"]]:
        env = Recorder(named, lambda x: {"b": np.array([x]), "a": (1, np.zeros(2))})
        fly(windbreak.ShieldWrapper(env, BELOW, inputs=reader))
    with pytest.raises(windbreak.InputError, match="no key `c`"):
        windbreak.ShieldWrapper(env, BELOW, inputs=["c"])


@pytest.mark.parametrize("name", ["specs/conditional.wb", "tests/data/heater.4.lus", "tests/data/gap.2.yaml"])
def test_specs_witnesses_and_explanations_pickle(name):
    spec = windbreak.Spec.load(ROOT / name)
    found = windbreak.explain(spec)
    spec_again, witness, found_again = pickle.loads(pickle.dumps([spec, found.witnesses[0], found]))
    assert spec_again.text == spec.text
    assert (str(witness), witness.shortest) == (str(found.witnesses[0]), True)
    assert (str(found_again), found_again.to_json()) == (str(found), found.to_json())
    assert found_again.witnesses[0].length == witness.length


def test_covers_picks_safe_starts():
    tank = windbreak.synthesise(windbreak.Spec.load(ROOT / "specs/tank.wb"))
    assert [tank.covers({"level": level}) for level in [3.1, 3.2, 8, 8.1]] == [False, True, True, False]


def test_an_old_margin_warns_only_where_it_fails():
    with pytest.warns(UserWarning, match="margin"):
        windbreak.Shield.load(ROOT / "tests/stored/v1/margin-actuator.shield.json")
    with warnings.catch_warnings(action="error"):
        assert windbreak.Shield.load(ROOT / "tests/stored/v1/tank-margin.shield.json").sensor_margin == 0.02


def test_disturbances_reach_a_shield_and_a_batch():
    spec = windbreak.Spec(
        "output a: real in [-1, 1]  disturbance w: real in [-0.5, 0.5]  state x: real = 0  next x = x + a + w "
        "guarantee near: G (abs(x) <= 2)"
    )
    assert [variable.name for variable in spec.disturbances] == ["w"]
    shield = windbreak.synthesise(spec)
    batch = shield.batch(1)
    shield.step([], [1])
    with pytest.raises(windbreak.InputError, match="disturbances"):
        shield.step([], [1])
    assert shield.step([], [1], disturbances={"w": 0.25}).action == pytest.approx([0.25], abs=1e-5)
    batch.step(np.zeros((1, 0)), [[1]])
    assert batch.step(np.zeros((1, 0)), [[1]], disturbances=[[0.25]])[0][0] == pytest.approx([0.25], abs=1e-5)


def test_a_fret_component_is_picked_and_pickled():
    path = Path(__file__).parents[2] / "tests/data/kitchen.json"
    spec = windbreak.Spec.load(path, component="oven", without=["OVEN-2", "OVEN-4"])
    assert pickle.loads(pickle.dumps(spec)).guarantees == ["OVEN-1", "OVEN-3", "OVEN-5"]
    assert windbreak.check(spec).verdict == "realizable"
