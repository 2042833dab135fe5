import os
import subprocess
import sys

import pytest

from jaxdd.solvers import cache


@pytest.mark.parametrize("damage", [lambda b: b[:-9], lambda b: b"", lambda b: b"X" + b[1:]])
def test_a_damaged_entry_is_absent_until_it_is_written_again(tmp_path, damage):
    kept = cache.Cache(tmp_path)
    kept.put("key", b"machine code")
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert kept.get("key") is None
    kept.put("key", b"machine code")
    assert kept.get("key") == b"machine code"


def test_another_processor_has_entries_of_its_own(tmp_path, monkeypatch):
    cache.Cache(tmp_path).put("key", b"machine code")
    monkeypatch.setattr(cache, "processor", lambda: ["flags: fpu"])
    assert cache.Cache(tmp_path).get("key") is None


def test_the_least_used_entries_make_room(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 2500)
    (tmp_path / "not ours").write_bytes(bytes(5000))
    kept = cache.Cache(tmp_path)
    for key in "ab":
        kept.put(key, bytes(1000))
    for entry in tmp_path.iterdir():
        os.utime(entry, (0, 0))
    kept.get("a")
    kept.put("c", bytes(1000))
    assert [kept.get(key) is not None for key in "abc"] == [True, False, True]
    assert (tmp_path / "not ours").exists()


def test_a_full_disk_leaves_no_entry(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    cache.Cache(tmp_path).put("key", b"machine code")
    assert not list(tmp_path.iterdir())


SCRIPT = """
import sys, pathlib, jax
from jaxdd.solvers.cache import guard_jax_cache

guard_jax_cache()
hits = []
jax.monitoring.register_event_listener(lambda name, **_: hits.append(name.endswith("cache_hits")))
for is_cut_short in True, False, False:
    jax.clear_caches()
    print(jax.jit(lambda x: 2 * x)(21), sum(hits))
    for entry in pathlib.Path(sys.argv[1]).iterdir() if is_cut_short else ():
        entry.write_bytes(entry.read_bytes()[:100])
"""


def test_jax_compiles_again_what_was_cut_short_and_keeps_it(tmp_path):
    settings = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    command = [sys.executable, "-W", "error::UserWarning", "-c", SCRIPT, tmp_path]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["42 0", "42 0", "42 1"]
