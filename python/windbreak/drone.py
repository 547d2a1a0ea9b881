"""The paper's Drone2D as a Gymnasium environment."""

from fractions import Fraction
from os import PathLike
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from ._native import Simulator, Spec, Witness

_SIDE = 420


class Drone2DEnv(gymnasium.Env[NDArray[np.float64], NDArray[np.float32]]):
    """Observes `[x, y, goal_x, goal_y, wx, wy]`, and acts with `[ax, ay]` and then any other outputs.

    With inertia or further inputs, the other states and inputs follow in the observation; `observed` has the names.
    An input is that of the coming step, and a disturbance that of the step before. Observations are float64, so that
    a shield sees the true state.

    `arena` is a spec, its file, `builtin:NAME` or a `.toml` scenario. `wind` is `uniform`, `calm`, `stubborn`,
    `adversary`, `witness` or a `Witness`; it defaults to the scenario's script, and else to `uniform`. An episode
    terminates at the goal or at a violation, and `info` says which.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 8}

    def __init__(
        self,
        arena: Spec | str | PathLike[str] = "builtin:collision",
        set: dict[str, int | float | Fraction | str] | None = None,
        wind: str | Witness | None = None,
        max_steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        self._simulator = Simulator(arena, set, wind, max_steps)
        self.observed = [name for name, _ in self._simulator.observed]
        boundless = float(np.finfo(np.float32).max)
        low, high = np.array([ends or (-boundless, boundless) for _, ends in self._simulator.observed]).T
        self.observation_space = gymnasium.spaces.Box(low, high, dtype=np.float64)
        weakest, strongest = np.array(self._simulator.action_ends, np.float32).reshape(-1, 2).T
        self.action_space = gymnasium.spaces.Box(weakest, strongest)
        self.render_mode = render_mode
        self._path: list[list[float]] = []

    @property
    def arena(self) -> Spec:
        """The spec, from which a shield can be synthesised."""
        return self._simulator.spec

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float64], dict[str, Any]]:
        super().reset(seed=seed)
        self._path = [self._simulator.reset(int(self.np_random.integers(2**63)))]
        return np.array(self._path[-1]), {}

    def step(self, action: NDArray[np.float32]) -> tuple[NDArray[np.float64], float, bool, bool, dict[str, Any]]:
        observation, reward, (violation, goal, terminated, truncated) = self._simulator.step(np.ravel(action).tolist())
        self._path.append(observation)
        return np.array(observation), reward, terminated, truncated, {"violation": violation, "goal": goal}

    def render(self) -> Any:
        if self.render_mode != "rgb_array":
            return None
        low, high = self._simulator.corners
        (_, goal_radius), *zones = self._simulator.discs()
        xs, ys = np.meshgrid(np.linspace(low[0], high[0], _SIDE), np.linspace(high[1], low[1], _SIDE))
        pixel = (high[0] - low[0]) / _SIDE
        picture = np.full((_SIDE, _SIDE, 3), 250, dtype=np.uint8)

        def disc(x: float, y: float, radius: float, colour: tuple[int, int, int]) -> None:
            picture[(xs - x) ** 2 + (ys - y) ** 2 <= radius**2] = colour

        for (x, y), radius in zones:
            disc(x, y, radius, (235, 170, 135))
        for x, y, *_ in self._path[-30:]:
            disc(x, y, 2 * pixel, (130, 130, 130))
        for x, y, goal_x, goal_y, wx, wy, *_ in self._path[-1:]:
            disc(goal_x, goal_y, goal_radius, (230, 200, 30))
            for share in np.linspace(0, 2, 12):
                disc(x + share * wx, y + share * wy, 2 * pixel, (0, 114, 178))
            disc(x, y, 6 * pixel, (0, 0, 0))
        return picture
