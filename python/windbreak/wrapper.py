"""A shield around any Gymnasium environment."""

import copy
import warnings
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from . import _native
from ._native import InputError, Shield
from .observations import Reader, Reading, limits


def _extent(space: gymnasium.Space[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    match space:
        case spaces.Box():
            return space.low, space.high
        case spaces.Discrete():
            return np.array(space.start), np.array(space.start + space.n - 1)
        case spaces.MultiDiscrete():
            return space.start, space.start + space.nvec - 1
        case spaces.MultiBinary():
            return np.zeros(space.shape), np.ones(space.shape)
    raise InputError(f"a shield needs a Box, Discrete, MultiDiscrete or MultiBinary action space, not {space}")


class ShieldWrapper(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Passes each action through its own copy of `shield`.

    The flattened action is the spec's outputs, in their order. `inputs` and `state` take the spec's inputs and
    states from the latest observation: each is a function, or a list of indices into the flattened observation and
    of keys of a `Dict`. Without `state` the shield tracks it; for that, a spec with disturbances needs `disturbances`,
    which takes those of the step before from the observation.

    `penalty` is taken off the reward at each intervention. `info` gains `proposed_action`, `applied_action`,
    `intervened` and `shield_status`.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        shield: Shield,
        inputs: Reader = (),
        state: Reader | None = None,
        penalty: float = 0.0,
        disturbances: Reader | None = None,
    ) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(
            self, shield=shield, inputs=inputs, state=state, penalty=penalty, disturbances=disturbances
        )
        gymnasium.Wrapper.__init__(self, env)
        spec = shield.spec
        self.shield = copy.copy(shield)
        self._inputs = Reading(inputs, env.observation_space, spec.inputs)
        self._state = None if state is None else Reading(state, env.observation_space, spec.states)
        self._disturbances = (
            None if disturbances is None else Reading(disturbances, env.observation_space, spec.disturbances)
        )
        if spec.disturbances and state is None and disturbances is None:
            raise InputError("the spec has disturbances, so the wrapper needs `state` or `disturbances`")
        self._penalty = penalty
        self._observation: Any = None

        # If the environment changed an action after the shield, the proof would not be about what is applied.
        low, high = (np.ravel(end) for end in _extent(env.action_space))
        if len(low) != len(spec.outputs):
            raise InputError(f"an action has {len(low)} number(s), and the spec has {len(spec.outputs)} output(s)")
        self._dtype = np.dtype(env.action_space.dtype)
        self._shape = env.action_space.shape or ()
        is_float = self._dtype.kind == "f"
        for output, least, most, (own_least, own_most) in zip(
            spec.outputs, low, high, limits(spec.outputs).T.astype(self._dtype if is_float else np.float64), strict=True
        ):
            if own_least < least or own_most > most or (output.kind == "real" and not is_float):
                raise InputError(f"the output `{output.name}` can take values that {env.action_space} does not hold")

    def _keep(self, observation: Any) -> None:
        """Takes a copy, since the environment or the caller may write to the observation."""
        self._observation = observation.copy() if isinstance(observation, np.ndarray) else copy.deepcopy(observation)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if vars(self).pop("_is_picked", False):
            self._observation = self._inputs.observation_with(vars(self).pop("_picker").values)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self.shield.reset()
        self._keep(observation)
        if self._state is not None and not self.shield.sensor_margin:
            reals = any(state.kind == "real" for state in self.shield.spec.states)
            if reals and self._state.is_rounded(observation):
                message = "the state is read in float32 or less; synthesise with a sensor_margin above its rounding"
                warnings.warn(message, stacklevel=2)
        return observation, info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        if self._observation is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        inputs = self._inputs.values(self._observation)
        state = None if self._state is None else self._state.values(self._observation)
        disturbances = None if self._disturbances is None else self._disturbances.values(self._observation)
        proposed = np.array(action)
        step = self.shield.step(inputs, proposed.ravel().tolist(), state, disturbances=disturbances, dtype=self._dtype)
        applied = step.action.astype(self._dtype).reshape(self._shape)[()]
        observation, reward, terminated, truncated, info = self.env.step(applied)
        self._keep(observation)
        info = {
            **info,
            "proposed_action": proposed,
            "applied_action": applied,
            "intervened": step.intervened,
            "shield_status": step.status,
        }
        return observation, float(reward) - self._penalty * step.intervened, terminated, truncated, info


class _Picker:
    """What a pickle of version 2 has in place of the latest observation: some of its values, and their places."""

    _picks: list[list[tuple[int, float, float]] | None]
    values: dict[int, float]

    def __new__(cls, picks: list[list[tuple[int, float, float]] | None], _dtype: Any) -> "_Picker":
        picker = super().__new__(cls)
        picker._picks = picks
        return picker

    def __setstate__(self, values: list[list[float]]) -> None:
        roles = zip(self._picks, values, strict=True)
        self.values = {pick[0]: value for picks, read in roles for pick, value in zip(picks or [], read, strict=False)}


vars(_native)["Picker"] = _Picker
