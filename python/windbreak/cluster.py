"""Campaigns on Ray, over the shards of `drone2d validate` or `windbreak validate`. Needs the `ray` extra."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import ray

from ._native import InputError, Spec

_Files = dict[str, bytes]


def _pack(folder: Path) -> _Files:
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def _unpack(files: _Files, folder: Path) -> Path:
    for name, contents in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(contents)
    return folder


def _run(program: str, *args: str | Path) -> str:
    command = [sys.executable, "-c", f"from windbreak.commands import {program}; {program}()", *map(str, args)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    # Status 1 is a scenario that failed, which the report tells.
    if done.returncode not in (0, 1) or not done.stdout:
        raise InputError(done.stderr.strip() or f"{program} ended with status {done.returncode}")
    return done.stdout


def _run_shard(program: str, files: _Files, subject: str, shard: str, options: Sequence[str]) -> _Files:
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = _unpack(files, Path(scratch, "scenarios")), Path(scratch, "out")
        _run(program, "validate", folder / subject, "--shard", shard, "--jobs", "1", "--out", out, *options)
        return _pack(out)


def validate(
    scenarios: Spec | str | PathLike[str],
    out: str | PathLike[str],
    *,
    shards: int,
    options: Sequence[str] = (),
    program: Literal["drone2d", "windbreak"] = "drone2d",
) -> dict[str, Any]:
    """Runs a campaign as `shards` Ray tasks, merges their results into `out`, and returns the report.

    `scenarios` is a folder of them, for `program`, or a `Spec` for `windbreak validate` to attack. A folder is sent to
    the workers, so it must hold every file that its scenarios name, as one from `drone2d generate` does. `options` are
    further flags of `validate`.
    """
    if shards < 1 or not (isinstance(scenarios, Spec) or Path(scenarios).is_dir()):
        raise InputError(f"a campaign needs at least one shard and a folder of scenarios, not {shards} and {scenarios}")
    if program not in ("drone2d", "windbreak"):
        raise InputError(f"the program must be drone2d or windbreak, not {program}")
    if isinstance(scenarios, Spec):
        program, subject, files = "windbreak", "spec.wb", {"spec.wb": scenarios.text.encode()}
    else:
        subject, files = ".", _pack(Path(scenarios))
    shared, task = ray.put(files), ray.remote(_run_shard)
    running = [task.remote(program, shared, subject, f"{at + 1}/{shards}", list(options)) for at in range(shards)]
    with tempfile.TemporaryDirectory() as scratch:
        parts = [_unpack(ray.get(result), Path(scratch, str(at))) for at, result in enumerate(running)]
        report: dict[str, Any] = json.loads(_run(program, "merge", *parts, "--out", Path(out), "--json"))
    return report
