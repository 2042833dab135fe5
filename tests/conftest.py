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
# These compile in half the time, to code nearly as fast. One reference runs without them.
_HASTY = [
    "--xla_backend_optimization_level=1",
    "--xla_cpu_parallel_codegen_split_count=1",
    "--xla_cpu_use_fusion_emitters=false",
]


def _is_known(flag):
    """An XLA that has dropped a flag aborts on it."""
    command = [sys.executable, "-c", "import jax; jax.devices()"]
    return not subprocess.run(command, env=os.environ | {"XLA_FLAGS": flag}, capture_output=True).returncode


if "XLA_FLAGS" not in os.environ:
    os.environ["XLA_FLAGS"] = " ".join(filter(_is_known, _HASTY))
os.environ["MPLBACKEND"] = "agg"

import jaxdd  # noqa: E402, F401  Turns on double precision before a test imports JAX.


@pytest.fixture(scope="session")
def reference():
    folder = Path(__file__).resolve().parents[2] / "shared" / "reference"
    if not folder.exists():
        pytest.skip("the reference curves are not beside this repository")
    return folder
