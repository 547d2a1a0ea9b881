import pickle
import runpy
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import windbreak

ROOT = Path(__file__).parents[2]
# One of the four zones is solved far sooner than all.
OTHER_ZONES = " | zone(5.5, 13) | zone(15.5, 8) | zone(15.5, 13)"
ARENA = windbreak.Spec(windbreak.Spec.load("builtin:gusts").text.replace(OTHER_ZONES, ""))
GUSTS = windbreak.synthesise(ARENA)


def shielded(penalty=0.0, **arguments):
    env = gymnasium.make("windbreak/Drone2D-v0", arena=ARENA, **arguments)
    return windbreak.ShieldWrapper(env, GUSTS, inputs=[4, 5], state=[0, 1], penalty=penalty)


@pytest.mark.filterwarnings("ignore:.*unwrapped version")
def test_check_env_passes():
    check_env(gymnasium.make("windbreak/Drone2D-v0", render_mode="rgb_array").unwrapped)
    check_env(shielded(render_mode="rgb_array"))


def test_the_step_is_the_papers():
    env = gymnasium.make("windbreak/Drone2D-v0")
    before, _ = env.reset(seed=1)
    after, reward, *_ = env.step(np.array([1, -0.5], np.float32))
    assert after[:2] == pytest.approx(before[:2] + [0.5, -0.25] + before[4:])
    assert reward == pytest.approx(-0.0005 * np.linalg.norm(after[:2] - after[2:4]) - 0.0001)


def test_a_witness_or_a_scenario_blows():
    spec = windbreak.Spec.load("builtin:collision", {"sigma": 1.5})
    for env in [
        gymnasium.make("windbreak/Drone2D-v0", arena=spec, wind=windbreak.explain(spec).witnesses[0]),
        gymnasium.make("windbreak/Drone2D-v0", arena=ROOT / "sims/drone2d/scenarios/witness.toml"),
    ]:
        env.reset(seed=0)
        assert any(env.step(np.ones(2, np.float32))[4]["violation"] for _ in range(17))


@pytest.mark.parametrize("vector", [gymnasium.vector.SyncVectorEnv, gymnasium.vector.AsyncVectorEnv])
def test_float32_actions_stay_safe_across_resets(vector):
    envs = vector([lambda: shielded(penalty=1.0, wind="adversary", max_steps=30)] * 3)
    observations, _ = envs.reset(seed=0)
    corrections = 0
    for _ in range(400):
        proposals = np.clip([5.5, 8] - observations[:, :2], -1, 1).astype(np.float32)
        observations, rewards, _, _, info = envs.step(proposals)
        for at in np.flatnonzero(info.get("_shield_status", [])):
            changed = not np.array_equal(info["proposed_action"][at], info["applied_action"][at])
            assert info["shield_status"][at] == "safe" and not info["violation"][at]
            assert info["intervened"][at] == changed == (rewards[at] < -1)
            corrections += changed
    envs.close()
    assert corrections > 100


@pytest.mark.filterwarnings("ignore:.*unwrapped version")
@pytest.mark.parametrize(("arena", "inputs"), [("builtin:inertia", [4, 5]), ("builtin:unseen", [])])
def test_a_drone_with_inertia_is_observed_and_shielded(arena, inputs):
    bare = gymnasium.make("windbreak/Drone2D-v0", arena=arena, render_mode="rgb_array")
    assert bare.unwrapped.observed == ["x", "y", "goal_x", "goal_y", "wx", "wy", "vx", "vy"]
    check_env(bare.unwrapped)
    env = windbreak.ShieldWrapper(bare, windbreak.synthesise(bare.unwrapped.arena), inputs=inputs, state=[0, 1, 6, 7])

    def crashes(env):
        before, _ = env.reset(seed=0)
        for _ in range(60):
            after, _, _, _, info = env.step(np.array([-1, -0.4], np.float32))
            assert after[:2] == pytest.approx(before[:2] + before[6:] / 2)
            if info["violation"]:
                return True
            before = after
        return False

    assert crashes(bare) and not crashes(env)


def test_the_tank_example_is_safe_only_with_its_shield():
    tank = runpy.run_path(ROOT / "examples/tank.py")
    assert tank["violations"](tank["Tank"](), 3000) > 0 == tank["violations"](tank["shielded"](), 3000)


def test_a_discrete_action_is_shielded_and_a_misfit_is_refused():
    text = "input lean: real  output push: int in [0, 1]  guarantee a: G (lean > 0 <-> push == 1)"
    shield = windbreak.synthesise(windbreak.Spec(text))
    env = windbreak.ShieldWrapper(gymnasium.make("CartPole-v1"), shield, inputs=[2])
    observation, _ = env.reset(seed=0)
    assert env.step(int(observation[2] <= 0))[4]["applied_action"] == (observation[2] > 0)
    with pytest.raises(windbreak.InputError, match="2 output"):
        windbreak.ShieldWrapper(gymnasium.make("CartPole-v1"), GUSTS)


def test_a_random_policy_keeps_the_pole_and_the_pendulum_up():
    example = runpy.run_path(str(ROOT / "examples" / "classic_control.py"))
    for seed in range(5):
        assert len(example["play"](example["cartpole"], seed)) == 500
        seen = example["play"](example["pendulum"], seed, x_init=0.2, y_init=0.2)
        assert len(seen) == 200 and min(cosine for cosine, _, _ in seen) >= np.cos(1)


def test_places_and_functions_read_alike_and_the_wrapper_pickles():
    pole = windbreak.synthesise(windbreak.Spec.load(ROOT / "specs/plants/gym-cartpole.wb"), sensor_margin=1e-6)
    picking = windbreak.ShieldWrapper(gymnasium.make("CartPole-v1"), pole, state=[0, 1, -2, -1])
    reading = windbreak.ShieldWrapper(gymnasium.make("CartPole-v1"), pole, state=lambda observation: observation)
    for env in [picking, reading]:
        with pytest.raises(gymnasium.error.ResetNeeded):
            env.step(0)
        env.reset(seed=0)
    corrections = 0
    for step, action in enumerate([1] * 20 + [np.int64(0), np.array(0)] * 20 + [7, -1]):
        if step == 10:
            picking = pickle.loads(pickle.dumps(picking))
        observation, _, has_fallen, _, info = picking.step(action)
        assert info == reading.step(action)[4] and not has_fallen
        assert type(info["applied_action"]) is np.int64 and info["proposed_action"] == action
        corrections += info["intervened"]
        observation[:] = np.nan
    assert 10 < corrections < 50
