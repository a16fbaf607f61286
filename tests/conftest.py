import os
import tempfile
from pathlib import Path

import jax
import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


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
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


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
    with jax.enable_x64(True):
        yield
