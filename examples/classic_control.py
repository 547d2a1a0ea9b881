"""A random policy that never drops Gymnasium's pole, and never lets its pendulum fall."""

from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

import windbreak

PLANTS = Path(__file__).parents[1] / "specs" / "plants"


def shielded(name: str, spec: str, state: Any) -> gymnasium.Env[Any, Any]:
    # The margin covers the rounding of observations to float32.
    shield = windbreak.synthesise(windbreak.Spec.load(PLANTS / spec), sensor_margin=1e-6)
    return windbreak.ShieldWrapper(gymnasium.make(name), shield, state=state)


def play(env: gymnasium.Env[Any, Any], seed: int, **options: float) -> list[Any]:
    """The observations of one episode."""
    observations = [env.reset(seed=seed, options=options)[0]]
    env.action_space.seed(seed)
    while True:
        observation, _, has_fallen, is_over, _ = env.step(env.action_space.sample())
        observations.append(observation)
        if has_fallen or is_over:
            return observations[1:]


cartpole = shielded("CartPole-v1", "gym-cartpole.wb", state=[0, 1, 2, 3])
pendulum = shielded("Pendulum-v1", "gym-pendulum.wb", state=lambda seen: [np.arctan2(seen[1], seen[0]), seen[2]])

if __name__ == "__main__":
    print("CartPole's lowest score:", min(len(play(cartpole, seed)) for seed in range(100)))
    tilts = [np.arccos(seen[0]) for seed in range(100) for seen in play(pendulum, seed, x_init=0.2, y_init=0.2)]
    print("Pendulum's largest angle:", max(tilts))
