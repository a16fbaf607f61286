"""Runs a study in a process of its own, as a JSON object of options says."""

import functools
import json
import sys
from pathlib import Path

import jax

import smallsphere_jax as ss
from tests.studies.support import circles_study


def join_on_loopback(port, process_id):
    from jaxlib import _jax

    # JAX has no setting for this, and would listen on the address of the host's name.
    _jax.make_gloo_tcp_collectives = functools.partial(
        _jax.make_gloo_tcp_collectives, hostname="127.0.0.1"
    )
    jax.distributed.initialize(
        f"127.0.0.1:{port}",
        num_processes=2,
        process_id=process_id,
        coordinator_bind_address=f"127.0.0.1:{port}",
        cluster_detection_method="deactivate",
    )


def main(output, runs, devices=1, port=None, process_id=0):
    jax.config.update("jax_num_cpu_devices", devices)
    if port is not None:
        join_on_loopback(port, process_id)
    outcomes = []
    for options in runs:
        try:
            outcomes.append(ss.studies.run(circles_study(), **options).rows)
        except ValueError as error:
            outcomes.append(str(error))
    Path(output).write_text(json.dumps({"devices": jax.device_count(), "outcomes": outcomes}))


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
