import pytest

import jaxdd


@pytest.fixture(scope="session")
def film():
    """One organic layer between two electrodes, with both resistances.

    Its mesh is fixed, so that runs can be compared far more closely than a mesh is accurate.
    """
    return jaxdd.example("organic").set({"mesh.cells": 96})


@pytest.fixture(scope="session")
def bare(film):
    return film.set({"series_resistance": 0, "shunt_resistance": float("inf")})


@pytest.fixture(scope="session")
def capacitor(bare):
    """The same structure with no carriers to speak of."""
    return bare.set({"absorber.bandgap": 4, "left.work_function": 5.95, "right.work_function": 5.95})
