"""A held grid, under a made-up experiment whose error falls with the square of the cells."""

import jax.numpy as jnp
import pytest

import jaxdd
from jaxdd.analyses.adaptation import Gauge
from jaxdd.analyses.monitor import Monitor
from jaxdd.runs.holding import HeldGrid, Report

CELL, CELLS = jaxdd.example("organic"), 56


@pytest.mark.parametrize(("error", "cells"), [(1e-4, CELLS // 2), (1e-3, CELLS), (1e-2, 4 * CELLS)])
def test_a_frugal_grid_gets_the_cells_that_its_tolerance_needs(error, cells):
    def look(grid):
        value = 1 + error * (CELLS / grid.has_length.sum()) ** 2
        monitor = Monitor(jnp.zeros((4, grid.size)))
        return Report(monitor, (Gauge.of((value[None], 0.0)),), jnp.zeros(()), jnp.zeros(()))

    held = HeldGrid(CELL, look, frugal=True)
    held.improve(CELL, look)
    assert held.grid.has_length.sum() == cells and held.error <= CELL.mesh.tolerance and not held.doubts
