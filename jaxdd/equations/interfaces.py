"""Recombination at the interfaces between layers."""

import jax

from jaxdd.discretisation.model import Model
from jaxdd.discretisation.species import CARRIERS, PerSpecies
from jaxdd.physics.recombination import shockley_read_hall
from jaxdd.solvers.tridiagonal import following
from jaxdd.types import OnNodes


def interface_recombination(model: Model, unknowns: PerSpecies) -> OnNodes:
    """The sheet rate, m-2 s-1, on the node at the left of each interface.

    Quasi-Fermi levels are continuous, so the densities on the right follow from those on the left.
    """
    assert model.material.interfaces is not None
    level, ratios, _ = model.material.interfaces
    rows = model.species.rows(*CARRIERS)
    carriers, near = unknowns[rows], jax.tree.map(lambda values: values[rows], model.species.statistics)
    weights = near.degeneracy(carriers) + ratios * jax.tree.map(following, near).degeneracy(ratios * carriers)
    n, p = carriers
    capture_n, capture_p = level.capture_n * weights[0], level.capture_p * weights[1]
    excess = n * p - model.material.intrinsic_squared
    return shockley_read_hall(n, p, excess, level.n1, level.p1, capture_n, capture_p)
