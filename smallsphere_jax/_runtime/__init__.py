"""How calls run: eagerly or under a trace, padded, in batches, and through the caches."""

from smallsphere_jax._runtime._batches import (
    CHUNK_ENTRIES as CHUNK_ENTRIES,
    TRACED_WIDTH as TRACED_WIDTH,
    each as each,
    first as first,
    in_blocks as in_blocks,
    namespace as namespace,
    on_host as on_host,
    traced_map as traced_map,
)
from smallsphere_jax._runtime._cache import enable_cache as enable_cache
from smallsphere_jax._runtime._compiling import eager_jit as eager_jit
from smallsphere_jax._runtime._modes import (
    Numbers as Numbers,
    as_numbers as as_numbers,
    as_traced as as_traced,
    is_traced as is_traced,
)
from smallsphere_jax._runtime._padding import pad as pad, padded_size as padded_size
from smallsphere_jax._runtime._precision import enable_x64 as enable_x64
from smallsphere_jax._runtime._runner import (
    Program as Program,
    chunks_per_device as chunks_per_device,
    devices as devices,
    in_threads as in_threads,
    program_for as program_for,
    run_chunks as run_chunks,
    thread_count as thread_count,
)
from smallsphere_jax._runtime._threads import core_count as core_count
