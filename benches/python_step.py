"""`python benches/python_step.py`: a shield's step from Python, singly, in batches, and around CartPole."""

import time
from typing import Any

import gymnasium
import numpy as np

import windbreak

ROWS = 4096

shield = windbreak.synthesise(windbreak.Spec.load("builtin:collision", {"sigma": 0.5}))
rng = np.random.default_rng(0)
states = rng.uniform(0, 21, (4 * ROWS, 2))
clear = np.all([np.hypot(*(states - [x, y]).T) > 3.52 for x in (5.5, 15.5) for y in (8, 13)], axis=0)
states, winds, actions = states[clear][:ROWS], rng.uniform(-0.5, 0.5, (ROWS, 2)), rng.uniform(-1, 1, (ROWS, 2))
rows, batch = list(zip(winds, actions, states, strict=True)), shield.batch(ROWS)

began = time.perf_counter()
for wind, action, state in rows * 50:
    shield.step(wind, action, state)
single = (time.perf_counter() - began) / (50 * ROWS)

began = time.perf_counter()
corrected = np.mean([batch.step(winds, actions, states)[1] for _ in range(200)])
batched = (time.perf_counter() - began) / (200 * ROWS)


def seconds_a_step(env: gymnasium.Env[Any, Any], actions: list[Any]) -> float:
    """Only the steps are timed, and no reset."""
    total = 0.0
    for action in actions:
        began = time.perf_counter()
        _, _, has_fallen, is_over, _ = env.step(action)
        total += time.perf_counter() - began
        if has_fallen or is_over:
            env.reset()
    return total / len(actions)


pole = windbreak.synthesise(windbreak.Spec.load("specs/plants/gym-cartpole.wb"), sensor_margin=1e-6)
envs = [gymnasium.make("CartPole-v1"), windbreak.ShieldWrapper(gymnasium.make("CartPole-v1"), pole, state=range(4))]
for env in envs:
    env.reset(seed=0)
# They take short turns, so that both meet the same load.
turns = [list(pushes) for pushes in rng.integers(0, 2, (200, 500))]
bare, wrapped = np.mean([[seconds_a_step(env, pushes) for env in envs] for pushes in turns], axis=0)
print(f"CartPole-v1 under a random policy: {bare * 1e6:.1f} µs a step, and {(wrapped - bare) * 1e6:.1f} more wrapped")
print(f"one step: {single * 1e6:.2f} µs; in batches: {1e-6 / batched:.2f} million a second; {corrected:.0%} corrected")
