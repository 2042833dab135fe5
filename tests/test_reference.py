"""Reference curves and earlier releases, through the checkers that come with them."""

import os
import subprocess
import sys

import pytest

DEVICES = ["organic_single", "organic_resistive", "organic_paper", "perovskite_no_ions", "perovskite_ions"]
DEVICES += ["sclc_trap", "sclc_trap_free"]


@pytest.mark.parametrize("name", DEVICES)
def test_default_settings_meet_the_tolerances(reference, name):
    checker = reference.parent / "tools" / "check_reference.py"
    as_users_run_it = os.environ | {"XLA_FLAGS": ""}
    done = subprocess.run(
        [sys.executable, checker, reference / name], env=as_users_run_it, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
def test_released_names_and_stored_files_still_work(reference):
    checker = reference.parent / "tools" / "check_released.py"
    done = subprocess.run([sys.executable, checker], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
