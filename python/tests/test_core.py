import _thread
import copy
import json
import pickle
import subprocess
import sys
import threading
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import windbreak

SPECS = Path(__file__).parents[2] / "specs"


@pytest.fixture
def tank():
    return windbreak.synthesise(windbreak.Spec.load(SPECS / "tank.wb"))


def test_explain_repair_and_vary(tmp_path):
    spec = windbreak.Spec.load(SPECS / "delay.wb", {"d": 2})
    why = windbreak.explain(spec, kind="unconditional")
    assert (why.verdict, why.guarantees, why.witnesses[0].moves[-1]) == ("unrealizable", ["raise", "cap"], {"x": 2})
    why.witnesses[0].save(tmp_path / "w.json")
    assert windbreak.Witness.load(spec, tmp_path / "w.json").length == 3
    assert windbreak.check(windbreak.Spec(windbreak.repair(spec)[0].text)).verdict == "realizable"
    bound = windbreak.Spec("const c = 1  input x: real in [0, c]  guarantee a: G (3 * x <= 1)")
    assert windbreak.vary(bound, "c")[0] == Fraction(1, 3)


def test_errors_carry_the_commands_messages(tank):
    with pytest.raises(windbreak.SpecError, match="did you mean `speed`"):
        windbreak.Spec("input speed: int  guarantee a: G (sped > 0)")
    with pytest.raises(windbreak.UnrealizableError, match="within 2 steps"):
        windbreak.synthesise(windbreak.Spec.load(SPECS / "intro.wb"))
    with pytest.raises(windbreak.InputError, match="`demand` is of type real, and cannot be NaN"):
        tank.step([float("nan")], [0])


def test_solving_releases_the_gil_and_obeys_ctrl_c():
    endless = windbreak.Spec("state n: int = 0  next n = n + 1  guarantee a: G (n != 1000000000)")
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        windbreak.explain(endless)


def test_a_pickle_or_a_copy_goes_on_from_the_same_step(tank):
    step = tank.step({"demand": 3}, {"pump": 0}, {"level": 4})
    assert (step.intervened, step.protected, step.action[0]) == (True, "band", pytest.approx(1.2, abs=1e-5))
    for twin in [pickle.loads(pickle.dumps(tank)), copy.deepcopy(tank)]:
        assert twin.state == tank.state
        assert "recovery" in twin.step([3], [0]).reason


def test_a_batch_equals_single_steps_and_a_bad_row_changes_nothing(tank):
    rng, batch, singles = np.random.default_rng(0), tank.batch(8), [copy.copy(tank) for _ in range(8)]
    for at in range(50):
        demands, proposals = rng.uniform(0, 1.1, (8, 1)), rng.uniform(-1, 3, (8, 1)).astype(np.float32)
        with pytest.raises(windbreak.InputError, match="row 7"):
            batch.step(np.vstack([demands[:7], [[np.nan]]]), proposals)
        actions, intervened, status = batch.step(demands, proposals)
        steps = [shield.step(*row) for shield, *row in zip(singles, demands, proposals, strict=True)]
        assert actions.dtype == np.float32 and np.array_equal(actions, [step.action for step in steps])
        assert list(intervened) == [step.intervened for step in steps]
        assert list(status == 0) == [step.status == "safe" for step in steps]
        batch.reset(np.arange(8) == at % 8)
        singles[at % 8].reset()


@pytest.mark.parametrize("budget", [None, 0])
def test_a_batch_on_all_cores_keeps_its_rows_in_order(tank, budget):
    shield, rng = copy.copy(tank), np.random.default_rng(1)
    shield.set_budget(budget)
    levels, demands, proposals = (rng.uniform(*ends, (3001, 1)) for ends in [(4, 7.9), (0, 1), (0, 2)])
    actions, intervened, status = shield.batch(3001).step(demands, proposals, levels)
    assert intervened.any() and not status.any()
    for row in range(3001):
        shield.reset()
        assert shield.step(demands[row], proposals[row], levels[row]).action == actions[row]


def test_the_commands_come_with_the_package(tmp_path):
    def run(name, *args):
        command = [Path(sys.executable).with_name(name), *args, "--json"]
        return json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True).stdout)

    assert run("windbreak", "check", SPECS / "intro.wb")["verdict"] == "unrealizable"
    assert run("drone2d", "run", "builtin:collision", "--wind", "witness", "--pilot", "learned")["violations"] == 1
