"""`python benches/predictive_filter.py`: a shield's steps, beside one condensed and warm-started QP for each step.

It needs `pip install daqp scipy`. Each flies the plant under the same proposals and winds, and each is timed over its
calls from Python. The filter is not timed for working out its bounds, nor on the steps that it fails to solve.
"""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import daqp
import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

import windbreak

Vector: TypeAlias = NDArray[np.float64]
# From a state and a proposal to the action and the seconds that it took, if one is found.
Filter: TypeAlias = Callable[[Vector, Vector], tuple[Vector, float] | None]
PLANTS = Path(__file__).parents[1] / "specs" / "plants"
STEPS = 1000
# Each step is given its least time in so many flights.
REPLAYS = 5
HORIZONS = [2, 3, 4, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 80, 100, 130, 160, 200, 300]
EQUALITY = 5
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
        return np.array([[factor(state.name, variable.name) for variable in variables] for state in spec.states])

    def most(variables: list[windbreak.Variable]) -> Vector:
        return np.array([float(each.range[1] if each.range else bounds[each.name]) for each in variables])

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

    def start(self, state: Vector) -> Vector:
        return np.concatenate([self.plant.a @ state, np.zeros(self.dynamics.shape[0] - len(state))])

    def covers(self, state: Vector) -> bool:
        box = np.column_stack([-self.most, self.most])
        return bool(optimize.linprog(0 * self.most, A_eq=self.dynamics, b_eq=self.start(state), bounds=box).success)


def predictive_filter(program: Program) -> Filter:
    """The states are eliminated, which leaves the actions as the unknowns."""
    plant, horizon = program.plant, program.horizon
    states, outputs = plant.b.shape
    dynamics = program.dynamics.toarray()
    moves, pushes = dynamics[:, : horizon * states], dynamics[:, horizon * states :]
    inverse = np.linalg.inv(moves[:-states])
    from_actions, from_state = -inverse @ pushes[:-states], inverse[:, :states] @ plant.a
    # The rows are the actions' own bounds, the states', and the rest at the end.
    rows = np.vstack([from_actions, moves[-states:] @ from_actions + pushes[-states:]])
    shifts = np.vstack([np.zeros((pushes.shape[1], states)), from_state, moves[-states:] @ from_state])
    most = np.concatenate([program.most[horizon * states :], program.most[: horizon * states], np.zeros(states)])
    senses = np.where(most == 0, EQUALITY, 0).astype(np.int32)
    weights = np.where(np.arange(pushes.shape[1]) < outputs, 1, REGULARITY)
    solver, pull = daqp.Model(), np.zeros(len(weights))
    solver.setup(np.diag(weights), pull, rows, most, -most, senses)

    def step(state: Vector, proposal: Vector) -> tuple[Vector, float] | None:
        pull[:outputs] = -proposal
        shift = shifts @ state
        upper, lower = most - shift, -most - shift
        began = time.perf_counter()
        solver.update(f=pull, bupper=upper, blower=lower)
        actions, _, outcome, _ = solver.solve()
        seconds = time.perf_counter() - began
        if outcome > 0:
            return actions[:outputs], seconds
        solver.update(sense=senses)
        return None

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

    flights = []
    for _ in range(REPLAYS):
        shield.reset()
        flights.append([fly(plant, shielded), fly(plant, predictive_filter(program))])
    ours, theirs = (1e6 * np.min(times, axis=0) for times in zip(*flights, strict=True))
    cells = [f"{summary(ours):.1f} | {summary(theirs):.1f}" for summary in (np.mean, np.median, np.max)]
    solved, ratio = len(theirs) / STEPS, theirs.mean() / ours.mean()
    print(f"| `{name}` | {program.horizon} | {solved:.0%} | {' | '.join(cells)} | {ratio:.1f} |", flush=True)


print("| Plant | Horizon | Solved by DAQP | Mean | DAQP's | Median | DAQP's | Slowest | DAQP's | Ratio of means |")
print("|---" * 10 + "|")
for plant_name in ["cartpole", "platoon4", "platoon8", "quadrotor"]:
    compare(plant_name)
