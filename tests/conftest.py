import gc
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

# Compiling is most of the run, so workers, commands and notebooks share one cache, new for each run.
if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="jaxdd-tests-")
    os.environ["JAX_COMPILATION_CACHE_DIR"] = _cache.name
# These compile in half the time, to code that takes twice as long. One reference runs without them.
_LLVM = "xla_cpu_disable_loop_unrolling,xla_cpu_disable_slp_vectorizer,xla_cpu_optimize_for_size"
_LLVM += ",-fast-isel,-enable-misched=false,-disable-cgp,-disable-lsr"
_HASTY = [
    "--xla_backend_optimization_level=1",
    "--xla_cpu_parallel_codegen_split_count=1",
    "--xla_cpu_use_fusion_emitters=false",
    "--xla_disable_hlo_passes=while-loop-invariant-code-motion,simplify-while-loops",
    f"--xla_backend_extra_options={_LLVM}",
]


def _are_known(*flags):
    """An XLA that has dropped a flag aborts on it."""
    command = [sys.executable, "-c", "import jax; jax.numpy.sin(1.0)"]
    environment = os.environ | {"XLA_FLAGS": " ".join(flags)}
    return not subprocess.run(command, env=environment, capture_output=True).returncode


if "XLA_FLAGS" not in os.environ:
    os.environ["XLA_FLAGS"] = " ".join(_HASTY if _are_known(*_HASTY) else filter(_are_known, _HASTY))
# The workers fill the cores, so a kernel that is handed to another thread only waits.
os.environ.setdefault("PJRT_NPROC", "1")
# For the same reason, each worker keeps to its own cores.
if hasattr(os, "sched_setaffinity") and (_worker := os.environ.get("PYTEST_XDIST_WORKER", "")):
    _cores, _workers = sorted(os.sched_getaffinity(0)), int(os.environ["PYTEST_XDIST_WORKER_COUNT"])
    os.sched_setaffinity(0, _cores[int(_worker.removeprefix("gw")) % _workers :: _workers] or _cores)
os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
# Tracing makes millions of objects, and few cycles.
gc.set_threshold(100_000, 20, 100)
os.environ["MPLBACKEND"] = "agg"

import jaxdd  # noqa: E402, F401  Turns on double precision before a test imports JAX.


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share traced functions go to one worker: those of a file, and those of these groups."""
    for item in items:
        group = "system" if item.path.parent.name == "system" else item.path.stem
        group = {"test_docstrings": "test_manual"}.get(group, group)
        item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}.{group}"))


@pytest.fixture(scope="session")
def reference():
    folder = Path(__file__).resolve().parents[2] / "shared" / "reference"
    if not folder.exists():
        pytest.skip("the reference curves are not beside this repository")
    return folder
