import os
import subprocess
import sys

import pytest

from jaxdd.workflows.workers import on_cores


def test_a_dying_process_or_an_error_costs_only_its_own_call(tmp_path):
    def call(kind):
        if kind == "always dies" or (kind == "dies once" and not (tmp_path / "died").exists()):
            (tmp_path / ("died" if kind == "dies once" else "other")).touch()
            os._exit(1)
        return 1 / 0 if kind == "raises" else os.getpid()

    kinds = ["dies once", "always dies", "raises", "sound"]
    outcomes = dict(on_cores(call, {kind: (kind,) for kind in kinds}, 2))
    assert [type(outcomes[kind]) for kind in kinds] == [int, ChildProcessError, ZeroDivisionError, int]
    assert outcomes["sound"] != os.getpid()


PARENT = """
import time
from jaxdd.workflows.workers import on_cores

def call(seconds):
    print("started", flush=True)
    time.sleep(seconds)
    return bytes(10**7)  # More than a pipe holds.

list(on_cores(call, {"sending": (0.5,), "working": (30,)}, 2))
"""


@pytest.mark.parametrize("end", ["terminate", "kill"])
def test_no_worker_outlives_its_parent(end):
    with subprocess.Popen(
        [sys.executable, "-c", PARENT], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as parent:
        assert [parent.stdout.readline().strip() for _ in range(2)] == [b"started"] * 2
        getattr(parent, end)()
        # The workers hold its standard output, which ends only when the last of them has.
        assert parent.communicate(timeout=15)[0] == b""
