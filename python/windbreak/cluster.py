"""Campaigns on Ray, over the shards of `drone2d validate`. Needs the `ray` extra."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import ray

from ._native import InputError

_Files = dict[str, bytes]


def _pack(folder: Path) -> _Files:
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def _unpack(files: _Files, folder: Path) -> Path:
    for name, contents in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(contents)
    return folder


def _drone2d(*args: str | Path) -> str:
    command = [sys.executable, "-c", "from windbreak.commands import drone2d; drone2d()", *map(str, args)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    # Status 1 is a scenario that failed, which the report tells.
    if done.returncode not in (0, 1) or not done.stdout:
        raise InputError(done.stderr.strip() or f"drone2d ended with status {done.returncode}")
    return done.stdout


def _run_shard(scenarios: _Files, shard: str, options: Sequence[str]) -> _Files:
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = _unpack(scenarios, Path(scratch, "scenarios")), Path(scratch, "out")
        _drone2d("validate", folder, "--shard", shard, "--jobs", "1", "--out", out, *options)
        return _pack(out)


def validate(
    scenarios: str | PathLike[str], out: str | PathLike[str], *, shards: int, options: Sequence[str] = ()
) -> dict[str, Any]:
    """Runs a folder of scenarios as `shards` Ray tasks, merges their results into `out`, and returns the report.

    The folder is sent to the workers, so it must hold every file that its scenarios name, as one from
    `drone2d generate` does. `options` are further flags of `drone2d validate`.
    """
    if shards < 1 or not Path(scenarios).is_dir():
        raise InputError(f"a campaign needs at least one shard and a folder of scenarios, not {shards} and {scenarios}")
    shared, task = ray.put(_pack(Path(scenarios))), ray.remote(_run_shard)
    running = [task.remote(shared, f"{at + 1}/{shards}", list(options)) for at in range(shards)]
    with tempfile.TemporaryDirectory() as scratch:
        parts = [_unpack(ray.get(result), Path(scratch, str(at))) for at, result in enumerate(running)]
        report: dict[str, Any] = json.loads(_drone2d("merge", *parts, "--out", Path(out), "--json"))
    return report
