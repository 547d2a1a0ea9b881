import json
import subprocess
import sys
from pathlib import Path

import ray

from windbreak import Spec, cluster


def test_ray_gives_the_result_of_a_single_run(tmp_path, monkeypatch):
    def drone2d(args):
        command = [Path(sys.executable).with_name("drone2d"), *args.split()]
        return subprocess.run(command, cwd=tmp_path, capture_output=True).stdout

    drone2d("generate builtin:collision --set sigma=0.5 -n 10 -o set")
    single = json.loads(drone2d("validate set --shield off --out single --json"))
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    ray.init(address="local", num_cpus=2, include_dashboard=False, object_store_memory=80 << 20)
    try:
        report = cluster.validate(tmp_path / "set", tmp_path / "ray", shards=3, options=["--shield", "off"])
        tank = Spec.load("builtin:tank")
        attacked = cluster.validate(tank, tmp_path / "tank", shards=2, options=["--episodes", "6"])
    finally:
        ray.shutdown()
    assert report == single and single["failed"] > 0
    assert len(list((tmp_path / "ray/failures").iterdir())) == single["failed"]
    assert (attacked["episodes"], attacked["violations"], attacked["unfinished"]) == (6, 0, 0)
