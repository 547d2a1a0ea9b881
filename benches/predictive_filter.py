"""`python benches/predictive_filter.py`: a shield's mean step, beside one warm-started QP for each step.

It needs `pip install osqp`. Each flies the plant under the same proposals and winds. The shield's time has Python's
calls in it. The filter's is OSQP's own figure, and leaves out the steps that it fails to solve, which are its slowest.
"""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import osqp
from numpy.typing import NDArray
from scipy import optimize, sparse

import windbreak

Vector: TypeAlias = NDArray[np.float64]
# From a state and a proposal to the action and the seconds that it took, if one is found.
Filter: TypeAlias = Callable[[Vector, Vector], tuple[Vector, float] | None]
PLANTS = Path(__file__).parents[1] / "specs" / "plants"
STEPS = 1000
HORIZONS = [2, 3, 4, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 80, 100, 130, 160, 200, 300]
# The weight of all but the first action, which makes the QP strictly convex.
REGULARITY = 1e-2


@dataclass
class Plant:
    """`next = a @ state + b @ action + e @ disturbances`, with a bound on the size of each."""

    a: Vector
    b: Vector
    e: Vector
    most_state: Vector
    most_action: Vector
    most_disturbance: Vector


def read_plant(text: str, spec: windbreak.Spec) -> Plant:
    """For specs whose updates are plain sums, and whose guarantees are symmetric bounds."""
    updates = dict(re.findall(r"next (\w+) = (.*)", text))
    bounds = dict(re.findall(r"<= (\w+) <= ([\d.]+)\)", text))

    def factor(state: str, name: str) -> float:
        term = re.search(rf"(- )?(?:([\d.]+) \* )?\b{name}\b", updates[state])
        return 0.0 if term is None else float(term[2] or 1) * (-1 if term[1] else 1)

    def matrix(variables: list[windbreak.Variable]) -> Vector:
        return np.array([[factor(state.name, own.name) for own in variables] for state in spec.states])

    def most(variables: list[windbreak.Variable]) -> Vector:
        return np.array([float(own.range[1] if own.range else bounds[own.name]) for own in variables])

    roles = [spec.states, spec.outputs, spec.disturbances]
    return Plant(*map(matrix, roles), *map(most, roles))


class Program:
    """Over the states of `horizon` steps and then their actions: keep the bounds, and end at rest."""

    def __init__(self, plant: Plant, horizon: int) -> None:
        self.plant, self.horizon = plant, horizon
        earlier, same = sparse.eye(horizon + 1, horizon, k=-1), sparse.eye(horizon + 1, horizon).tolil()
        same[horizon, horizon - 1] = 1
        moves = sparse.kron(same, np.eye(len(plant.a))) - sparse.kron(earlier, plant.a)
        self.dynamics = sparse.hstack([moves, -sparse.kron(sparse.eye(horizon + 1), plant.b)]).tocsc()
        self.most = np.concatenate([np.tile(plant.most_state, horizon), np.tile(plant.most_action, horizon + 1)])
        self.first_action = slice(horizon * len(plant.a), horizon * len(plant.a) + len(plant.most_action))

    def start(self, state: Vector) -> Vector:
        return np.concatenate([self.plant.a @ state, np.zeros(self.dynamics.shape[0] - len(state))])

    def covers(self, state: Vector) -> bool:
        box = np.column_stack([-self.most, self.most])
        return bool(optimize.linprog(0 * self.most, A_eq=self.dynamics, b_eq=self.start(state), bounds=box).success)


def predictive_filter(program: Program) -> Filter:
    weights = np.full(len(program.most), REGULARITY)
    weights[program.first_action] = 1
    rows = sparse.vstack([program.dynamics, sparse.eye(len(weights))]).tocsc()

    def problem(state: Vector, proposal: Vector) -> dict[str, Any]:
        pull, start = np.zeros(len(weights)), program.start(state)
        pull[program.first_action] = -proposal
        return {"q": pull, "l": np.concatenate([start, -program.most]), "u": np.concatenate([start, program.most])}

    solver = osqp.OSQP()
    at_rest = problem(0 * program.plant.most_state, 0 * program.plant.most_action)
    solver.setup(P=sparse.diags(weights).tocsc(), A=rows, **at_rest, verbose=False, warm_starting=True)

    def step(state: Vector, proposal: Vector) -> tuple[Vector, float] | None:
        solver.update(**problem(state, proposal))
        result = solver.solve(raise_error=False)
        return (result.x[program.first_action], result.info.solve_time) if result.info.status == "solved" else None

    return step


def fly(plant: Plant, answer: Filter) -> list[float]:
    """The time of each step that is answered. After any other, the plant starts again from rest."""
    rng = np.random.default_rng(0)
    state, times = 0 * plant.most_state, []
    for step in range(STEPS):
        if step % 20 == 0:
            proposal = rng.uniform(-plant.most_action, plant.most_action)
        wind = rng.uniform(-plant.most_disturbance, plant.most_disturbance)
        found = answer(state, proposal)
        if found is None:
            state = 0 * plant.most_state
        else:
            state = plant.a @ state + plant.b @ found[0] + plant.e @ wind
            times.append(found[1])
    return times


def least_program(plant: Plant, states: list[Vector]) -> Program:
    programs = (Program(plant, horizon) for horizon in HORIZONS)
    program = next(programs)
    for state in states:
        while not program.covers(state):
            program = next(programs)
    return program


def compare(name: str) -> None:
    path = PLANTS / f"{name}.wb"
    spec = windbreak.Spec.load(path)
    plant, shield = read_plant(path.read_text(), spec), windbreak.synthesise(spec)
    rows = [line.split() for line in path.with_suffix(".samples.tsv").read_text().splitlines()]
    samples = [np.array(row[1:], float) for row in rows if row[0] == "safe"]
    program = least_program(plant, [state for state in samples if shield.covers(state)])
    inputs = np.zeros(0)

    def shielded(state: Vector, proposal: Vector) -> tuple[Vector, float]:
        began = time.perf_counter()
        step = shield.step(inputs, proposal, state)
        return step.action, time.perf_counter() - began

    ours, theirs = fly(plant, shielded), fly(plant, predictive_filter(program))
    times = f"{1e6 * np.mean(ours):.0f} | {1e6 * np.mean(theirs):.0f} | {np.mean(theirs) / np.mean(ours):.0f}"
    print(f"| `{name}` | {program.horizon} | {len(theirs) / STEPS:.0%} | {times} |", flush=True)


print("| Plant | Horizon | Solved by OSQP | Shield, µs | OSQP, µs | Ratio |\n|---|---|---|---|---|---|")
for plant_name in ["cartpole", "platoon4", "platoon8", "quadrotor"]:
    compare(plant_name)
