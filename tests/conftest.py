import gc
import os
import tempfile
import time
from pathlib import Path

import jax
import pytest

from smallsphere_jax._runtime import _compiling, _runner, enable_x64

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
MAPS = Path("/proc/self/maps")
# Linux allows a process 65,530 memory maps by default, and XLA crashes when it gets no more.
MOST_MAPS = 50_000


def pytest_configure(config):
    """Compile quickly, and let workers and subprocesses share what any of them has compiled."""
    if jax.__version_info__ < (0, 11):
        # The code generator that plain fits ask for, which compiles twice as fast.
        os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = tempfile.TemporaryDirectory(prefix="smallsphere-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name
    jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.05"
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    optimize_machine_code(False)


def optimize_machine_code(wanted):
    """Most tests run their programs for less time than optimizing them would take."""
    os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = str(not wanted)
    jax.config.update("jax_disable_most_optimizations", not wanted)


@pytest.fixture(autouse=True)
def _optimized_where_marked(request):
    optimize_machine_code(request.node.get_closest_marker("optimized") is not None)
    yield
    optimize_machine_code(False)


@pytest.fixture(autouse=True)
def _room_for_more_programs():
    """Each compiled program holds many maps. Counting them is slow, so quick tests skip it."""
    start = time.monotonic()
    yield
    has_compiled = time.monotonic() - start > 0.5
    if has_compiled and MAPS.exists() and MAPS.read_bytes().count(b"\n") > MOST_MAPS:
        _runner._program.cache_clear()
        _compiling.jitted.cache_clear()
        jax.clear_caches()
        gc.collect()


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real recordings, which lies beside the checkout."""
    if not SHARED_DATA.is_dir():
        if os.environ.get("CI") == "true":
            pytest.fail(f"CI needs the recordings in {SHARED_DATA}")
        pytest.skip("the real recordings are absent")
    return SHARED_DATA


@pytest.fixture
def x64():
    with enable_x64():
        yield
