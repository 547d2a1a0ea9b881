from collections.abc import Iterable
from fractions import Fraction
from os import PathLike
from typing import Any, Literal, TypeAlias, final

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

_Path: TypeAlias = str | PathLike[str]
_Exact: TypeAlias = int | float | Fraction | str
_Vector: TypeAlias = Iterable[float] | NDArray[Any] | dict[str, float]

class WindbreakError(Exception): ...
class SpecError(WindbreakError): ...
class InputError(WindbreakError): ...
class InvalidError(WindbreakError): ...
class UnrealizableError(WindbreakError): ...
class UnknownError(WindbreakError): ...

@final
class Variable:
    name: str
    kind: Literal["bool", "int", "real"]
    range: tuple[float, float] | None

@final
class Spec:
    """A parsed and type-checked spec. `set` overrides constants."""

    text: str
    inputs: list[Variable]
    outputs: list[Variable]
    disturbances: list[Variable]
    states: list[Variable]
    guarantees: list[str]
    def __new__(cls, text: str, set: dict[str, _Exact] | None = None) -> Spec: ...
    @staticmethod
    def load(
        path: _Path, set: dict[str, _Exact] | None = None, *, component: str | None = None, without: list[str] = ...
    ) -> Spec:
        """Reads a file in any of the formats, or `builtin:NAME`."""

@final
class Witness:
    """A checked strategy that makes the system lose. It prints as a decision tree."""

    length: int
    observations: int
    shortest: bool
    guarantees: list[str]
    moves: list[dict[str, Fraction | bool]] | None
    @staticmethod
    def load(spec: Spec, path: _Path, *, timeout: float | None = None) -> Witness:
        """Reads a saved witness, and proves it again."""
    def save(self, path: _Path) -> None: ...

@final
class Explanation:
    """A verdict with its evidence. It prints as a story."""

    verdict: Literal["realizable", "unrealizable", "unknown"]
    reason: str | None
    cause: Literal["contradictory", "hostile"] | None
    witnesses: list[Witness]
    guarantees: list[str]
    warnings: list[str]
    def to_json(self) -> str: ...

@final
class Repair:
    """A proved edit. `Spec(repair.text)` is the repaired spec."""

    kind: Literal["constant", "start", "assumption", "drop"]
    summary: str
    edit: str
    text: str

@final
class Step:
    action: NDArray[np.float64]
    intervened: bool
    status: Literal["safe", "assumption-broken", "best-effort"]
    protected: str | None
    reason: str | None
    off_model: bool

@final
class Shield:
    """A proved filter for actions. A copy or a pickle keeps its present state, and then tracks its own."""

    spec: Spec
    realizable: bool
    sensor_margin: float
    state: dict[str, float]
    @staticmethod
    def load(path: _Path) -> Shield: ...
    def save(self, path: _Path) -> None: ...
    def reset(self) -> None: ...
    def set_budget(self, budget: int | None) -> None:
        """Bounds a step's search. When that is spent, the fallback answers."""

    def set_reserve(self, steps: int | None) -> None:
        """At best effort, passes any action after which this many more steps are sure to be safe."""
    def covers(self, state: _Vector) -> bool:
        """Whether it can promise `safe` for a play that starts in this state."""
    def step(
        self,
        inputs: _Vector,
        action: _Vector,
        state: _Vector | None = None,
        *,
        disturbances: _Vector | None = None,
        float32: bool = False,
        dtype: DTypeLike | None = None,
    ) -> Step:
        """Filters one action. The result survives a cast to `dtype`, which is the action's own unless it is given."""
    def batch(self, size: int) -> ShieldBatch: ...

@final
class ShieldBatch:
    """Shields for many environments, one to a row."""

    def __len__(self) -> int: ...
    def reset(self, mask: ArrayLike | None = None) -> None: ...
    def step(
        self,
        inputs: ArrayLike,
        actions: ArrayLike,
        states: ArrayLike | None = None,
        *,
        disturbances: ArrayLike | None = None,
    ) -> tuple[NDArray[np.floating[Any]], NDArray[np.bool_], NDArray[np.uint8]]:
        """The actions, whether each was changed, and each status: 0 safe, 1 assumption-broken, 2 best-effort."""

@final
class Simulator:
    spec: Spec
    corners: list[list[float]]
    action_ends: list[tuple[float, float]]
    observed: list[tuple[str, tuple[float, float] | None]]
    def __new__(
        cls, source: Spec | _Path, set: dict[str, _Exact] | None, wind: str | Witness | None, steps: int | None
    ) -> Simulator: ...
    def reset(self, seed: int) -> list[float]: ...
    def discs(self) -> list[tuple[list[float], float]]: ...
    def step(self, action: list[float]) -> tuple[list[float], float, list[bool]]: ...

def check(spec: Spec, *, timeout: float | None = None) -> Explanation: ...
def explain(
    spec: Spec,
    *,
    kind: Literal["best", "conditional", "unconditional"] = "best",
    observations: int | None = None,
    max_depth: int | None = None,
    method: Literal["auto", "game", "qsmt", "qbf"] = "auto",
    prefer: Literal["simple", "small", "smooth"] = "simple",
    minimize: str | None = None,
    timeout: float | None = None,
) -> Explanation: ...
def repair(spec: Spec, *, timeout: float | None = None) -> list[Repair] | None:
    """Proved repairs, those that give up least first. `None` if the spec is realizable as it stands."""

def vary(
    spec: Spec, constant: str, *, tolerance: _Exact | None = None, timeout: float | None = None
) -> tuple[Fraction | None, Fraction | None]:
    """The closest values of the constant at which the spec is proved realizable, and unrealizable."""

def synthesise(
    spec: Spec,
    *,
    best_effort: bool = False,
    sensor_margin: _Exact | None = None,
    actuator_margin: _Exact | None = None,
    timeout: float | None = None,
) -> Shield: ...
def use_z3_from(path: _Path) -> None: ...
def run_command(args: list[str]) -> int: ...
