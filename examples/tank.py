"""A shield around a system that is no drone: a water tank under a random pump."""

from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

import windbreak

SPEC = Path(__file__).parents[1] / "specs" / "tank.wb"
Vector = NDArray[np.float32]


class Tank(gymnasium.Env[Vector, Vector]):
    """Observes `[level, demand]` in float32, and pays for pumping."""

    observation_space = gymnasium.spaces.Box(np.zeros(2, np.float32), np.array([10, 3], np.float32))
    action_space = gymnasium.spaces.Box(0, 2, (1,), np.float32)

    level, demand, resting = 5.0, 0.0, 0

    def _observe(self) -> Vector:
        self.demand = self.np_random.uniform(0, 1 if self.resting else 3)
        self.resting = 2 if self.demand > 0.999 and not self.resting else max(self.resting - 1, 0)
        return np.array([self.level, self.demand], np.float32)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        self.level, self.resting = 5.0, 0
        return self._observe(), {}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        self.level = min(max(self.level + float(action[0]) - self.demand - 0.2, 0), 10)
        return self._observe(), -float(action[0]), False, False, {"violation": not 2 <= self.level <= 8}


def shielded() -> windbreak.ShieldWrapper:
    # The margin covers the rounding of the observation to float32.
    shield = windbreak.synthesise(windbreak.Spec.load(SPEC), sensor_margin=1e-5)
    return windbreak.ShieldWrapper(Tank(), shield, inputs=[1], state=[0], penalty=0.1)


def violations(env: gymnasium.Env[Any, Any], steps: int) -> int:
    env.reset(seed=0)
    env.action_space.seed(0)
    return sum(env.step(env.action_space.sample())[4]["violation"] for _ in range(steps))


if __name__ == "__main__":
    print(f"steps outside the band, of 10,000: {violations(Tank(), 10_000)} with no shield")
    print(f"steps outside the band, of 10,000: {violations(shielded(), 10_000)} with the shield")
