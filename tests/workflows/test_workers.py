import os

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
