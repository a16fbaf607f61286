"""Real fits give the same rows, to the last bit, however the work is shared or interrupted."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import smallsphere_jax as ss
from tests.studies.support import circles_study, contents

# Neither a whole number of blocks, nor a number of blocks that two or four divides.
REPETITIONS = 400
PATIENCE = 600


@pytest.fixture(scope="module")
def rows():
    return ss.studies.run(circles_study(), repetitions=REPETITIONS, seed=5).rows


@contextlib.contextmanager
def worker(output, *runs, **options):
    runs = [{"repetitions": REPETITIONS, "seed": 5} | run for run in runs]
    arguments = json.dumps({"output": str(output), "runs": runs, **options})
    # A proxy would take the connection off loopback.
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    with subprocess.Popen(
        [sys.executable, "-m", "tests.studies.worker", arguments],
        cwd=Path(__file__).parents[2],
        env=environment | {"JAX_PLATFORMS": "cpu"},
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(process, output):
    assert process.wait(PATIENCE) == 0
    return json.loads(output.read_text())


def test_the_chunk_size_changes_nothing(rows):
    again = ss.studies.run(circles_study(), repetitions=REPETITIONS, seed=5, chunk_size=100)
    assert again.rows == rows


@pytest.mark.slow
def test_four_devices(rows, tmp_path):
    with worker(tmp_path / "out", {}, {"chunk_size": 64}, devices=4) as process:
        assert finish(process, tmp_path / "out") == {"devices": 4, "outcomes": [rows, rows]}


@pytest.mark.slow
def test_two_processes_share_resume_and_refuse_together(rows, tmp_path):
    folder = tmp_path / "checkpoint"
    ss.studies.run(
        circles_study(), repetitions=REPETITIONS, seed=5, checkpoint=folder, chunk_size=64
    )
    for chunk in sorted(folder.glob("chunk-*"))[3:]:
        chunk.unlink()
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]

    def start(rank):
        # Only the first process can see the checkpoint.
        path = str(folder if rank == 0 else tmp_path / "unused")
        runs = {}, {"checkpoint": path, "chunk_size": 192}, {"checkpoint": path, "seed": 6}
        return worker(tmp_path / f"out{rank}", *runs, {"seed": rank}, port=port, process_id=rank)

    with start(0) as first, start(1) as second:
        reports = [finish(first, tmp_path / "out0"), finish(second, tmp_path / "out1")]
    assert reports[0] == reports[1]
    assert reports[0]["devices"] == 2
    fresh, resumed, other_seed, at_odds = reports[0]["outcomes"]
    assert fresh == resumed == rows
    assert "seed 5, not 6" in other_seed
    assert "the processes were given different" in at_odds
    assert len(list(folder.glob("chunk-*"))) == 5
    assert not (tmp_path / "unused").exists()


@pytest.mark.slow
def test_killed_and_resumed(tmp_path):
    folder, options = tmp_path / "checkpoint", {"repetitions": 12_800, "seed": 5}
    run = options | {"checkpoint": str(folder), "chunk_size": 64}
    deadline = time.monotonic() + PATIENCE
    with worker(tmp_path / "out", run) as process:
        while len(list(folder.glob("chunk-*"))) < 3:
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.01)
    saved = contents(folder)
    assert len(saved) < 200

    resumed = ss.studies.run(circles_study(), checkpoint=folder, **options)
    assert resumed.rows == ss.studies.run(circles_study(), **options).rows
    assert saved.items() < contents(folder).items()
