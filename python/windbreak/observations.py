"""Reading a spec's inputs and states from an observation."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ._native import InputError, Variable

Reader: TypeAlias = Sequence[int | str] | Callable[[Any], Any]


def limits(variables: list[Variable]) -> NDArray[np.float64]:
    """A row of lowest values and a row of highest."""
    ranges = [(0, 1) if variable.kind == "bool" else variable.range or (-np.inf, np.inf) for variable in variables]
    return np.array(ranges, dtype=np.float64).reshape(-1, 2).T


def _arrays(value: Any, space: spaces.Space[Any] | None) -> list[NDArray[Any]]:
    """The flat arrays in a value, in the order of its space. Each keeps its dtype, and nothing is one-hot encoded."""
    if isinstance(space, spaces.Dict):
        return [array for key, part in space.spaces.items() for array in _arrays(value[key], part)]
    if isinstance(space, spaces.Tuple):
        return [array for own, part in zip(value, space.spaces, strict=True) for array in _arrays(own, part)]
    if isinstance(value, tuple | list):
        return [array for own in value for array in _arrays(own, None)]
    return [np.ravel(value)]


class Reading:
    """Takes the values of some variables from each observation."""

    def __init__(self, reader: Reader, space: spaces.Space[Any], variables: list[Variable]) -> None:
        self._reader = reader
        self._space = space
        self._limits = limits(variables)
        keys = space.spaces if isinstance(space, spaces.Dict) else {}
        for entry in () if callable(reader) else reader:
            if isinstance(entry, str) and entry not in keys:
                raise InputError(f"the observation has no key `{entry}`; its keys are {list(keys)}")

    def observation_with(self, values: dict[int, float]) -> NDArray[np.float64]:
        """A flat observation that has these values, each at its place."""
        return np.array([values.get(place, 0.0) for place in range(spaces.flatdim(self._space))])

    def _numbers(self, observation: Any) -> list[Any]:
        """NumPy scalars, so that each still tells its dtype."""
        if callable(self._reader):
            return [number for array in _arrays(self._reader(observation), None) for number in array]
        arrays = _arrays(observation, self._space)
        flat = arrays[0] if len(arrays) == 1 else [number for array in arrays for number in array]
        numbers: list[Any] = []
        for entry in self._reader:
            if isinstance(entry, str) and isinstance(observation, Mapping) and isinstance(self._space, spaces.Dict):
                numbers.extend(number for array in _arrays(observation[entry], self._space[entry]) for number in array)
            else:
                numbers.append(flat[int(entry)])
        return numbers

    def is_rounded(self, observation: Any) -> bool:
        """Whether any value comes in floats that are narrower than doubles."""
        return any(isinstance(number, np.float32 | np.float16) for number in self._numbers(observation))

    def values(self, observation: Any) -> list[float]:
        """The values. One that only its rounding puts out of range goes back to the range's end."""
        numbers = self._numbers(observation)
        values = [float(number) for number in numbers]
        # The states that Windbreak adds come last, and may be left out.
        for at, (value, low, high) in enumerate(zip(values, *self._limits.tolist(), strict=False)):
            end = min(max(value, low), high)
            if end != value and isinstance(numbers[at], np.floating) and numbers[at].dtype.type(end) == numbers[at]:
                values[at] = end
        return values
