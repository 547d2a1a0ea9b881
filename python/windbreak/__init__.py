"""Safety shields from temporal specs over numbers and, when none exists, the shortest reason why."""

from importlib.util import find_spec
from pathlib import Path

import gymnasium

from . import _native
from ._native import (
    Explanation,
    InputError,
    InvalidError,
    Repair,
    Shield,
    ShieldBatch,
    Spec,
    SpecError,
    Step,
    UnknownError,
    UnrealizableError,
    Variable,
    WindbreakError,
    Witness,
    check,
    explain,
    repair,
    synthesise,
    vary,
)
from .drone import Drone2DEnv
from .wrapper import ShieldWrapper

__all__ = [
    "Drone2DEnv",
    "Explanation",
    "InputError",
    "InvalidError",
    "Repair",
    "Shield",
    "ShieldBatch",
    "ShieldWrapper",
    "Spec",
    "SpecError",
    "Step",
    "UnknownError",
    "UnrealizableError",
    "Variable",
    "WindbreakError",
    "Witness",
    "check",
    "explain",
    "repair",
    "synthesise",
    "vary",
]

if (_z3 := find_spec("z3")) and _z3.origin:
    _native.use_z3_from(Path(_z3.origin).parent / "lib")

gymnasium.register("windbreak/Drone2D-v0", entry_point="windbreak.drone:Drone2DEnv")
