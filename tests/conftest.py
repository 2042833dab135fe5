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
# This older code generator compiles in half the time. An XLA that has dropped the flag aborts on it.
if "XLA_FLAGS" not in os.environ:
    _flags = {"XLA_FLAGS": "--xla_cpu_use_fusion_emitters=false"}
    _probe = subprocess.run(
        [sys.executable, "-c", "import jax; jax.devices()"], env=os.environ | _flags, capture_output=True
    )
    os.environ.update({"XLA_FLAGS": ""} if _probe.returncode else _flags)
os.environ["MPLBACKEND"] = "agg"

import jaxdd  # noqa: F401  Turns on double precision before a test imports JAX.


@pytest.fixture(scope="session")
def reference():
    folder = Path(__file__).resolve().parents[2] / "shared" / "reference"
    if not folder.exists():
        pytest.skip("the reference curves are not beside this repository")
    return folder
