"""Everything that happens at one node: generation, recombination and exchange with reservoirs."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxdd.device.rates import Site
from jaxdd.physics.dissociation import escape_probability
from jaxdd.physics.recombination import auger, shockley_read_hall
from jaxdd.solvers.tridiagonal import preceding
from jaxdd.system.layout import take
from jaxdd.system.model import Model
from jaxdd.system.reservoirs import Exchange, ExcitonReservoir, Population, Reservoir, Surroundings
from jaxdd.system.species import PerSpecies
from jaxdd.types import OnEdges, OnNodes, Scalar


def surroundings(model: Model, unknowns: PerSpecies, suns: Scalar) -> Surroundings:
    electrons, holes = unknowns[0], unknowns[1]
    degeneracy_n, degeneracy_p, *_ = model.species.degeneracy(unknowns)
    excess = degeneracy_n * degeneracy_p * (electrons * holes - model.intrinsic_squared)
    n, p = electrons * degeneracy_n, holes * degeneracy_p
    return Surroundings(n, p, excess, degeneracy_n, degeneracy_p, suns * model.generation)


def around(model: Model, reservoir: Reservoir, at: Surroundings) -> Surroundings:
    return Surroundings(*(values[None, model.layout.layers[reservoir.layer]] for values in at))


def free_generation(model: Model, at: Surroundings) -> OnNodes:
    """Light that makes free carriers. In a layer with excitons it makes those instead."""
    bound = [reservoir.layer for reservoir in model.reservoirs if isinstance(reservoir, ExcitonReservoir)]
    return at.generation * ~np.isin(model.layout.layer_of_node, bound) if bound else at.generation


def recombination(model: Model, at: Surroundings) -> dict[str, OnNodes]:
    """Net rates by channel, m-3 s-1, of the laws that need no reservoir."""
    rates = {"bimolecular": model.bimolecular * at.excess}
    if (level := model.srh) is not None:
        n1, p1 = level.n1 * at.degeneracy_n, level.p1 * at.degeneracy_p
        rates["srh"] = shockley_read_hall(at.n, at.p, at.excess, n1, p1, level.capture_n, level.capture_p)
    if model.auger is not None:
        rates["auger"] = auger(at.n, at.p, at.excess, *model.auger)
    site = Site(at.n, at.p, at.excess, jnp.sqrt(model.intrinsic_squared), model.depth)
    for law, nodes in zip(model.laws, model.layout.layers, strict=True):
        if law is not None:
            rate = model.layout.embed(law(Site(*(values[nodes] for values in site))), nodes)
            rates["custom"] = rates.get("custom", 0.0) + rate
    return rates


def interface_recombination(model: Model, unknowns: PerSpecies) -> OnNodes:
    """The sheet rate, m-2 s-1, on the left node of each face.

    Quasi-Fermi levels are continuous, so the densities on the right of a face follow from those on its left.
    """
    assert model.faces is not None
    (level, ratios), layout = model.faces, model.layout
    nodes = layout.joints[1:-1]

    def on_faces(values: Array) -> Array:
        return layout.on_joints(jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(1, 1)]))

    weights = 1 + ratios
    if not model.species.is_boltzmann:
        beyond = preceding(unknowns.at[:2].multiply(on_faces(ratios)))
        near, far = (model.species.degeneracy(each)[:2] for each in (unknowns, beyond))
        weights = take(near, nodes) + ratios * take(far, nodes + 1)
    n, p = take(unknowns[:2], nodes)
    excess = n * p - take(model.intrinsic_squared, nodes)
    capture_n, capture_p = level.capture_n * weights[0], level.capture_p * weights[1]
    return on_faces(shockley_read_hall(n, p, excess, level.n1, level.p1, capture_n, capture_p))


def exchanges(model: Model, at: Surroundings, populations: Sequence[Population] | None) -> list[Exchange]:
    """What each reservoir adds to each node. Without populations, they are in their steady state."""
    found = []
    for index, reservoir in enumerate(model.reservoirs):
        near = around(model, reservoir, at)
        _, exchange = (
            reservoir.steady(near) if populations is None else reservoir.rates(populations[index], near)
        )
        nodes = model.layout.layers[reservoir.layer]
        found.append(Exchange(*(model.layout.embed(part.sum(axis=0), nodes) for part in exchange)))
    return found


def bound_pair_gain(
    model: Model, field: OnEdges, left: Surroundings, right: Surroundings
) -> tuple[OnEdges, OnEdges]:
    """Onsager-Braun's correction to the pairs made in the left and right half of each edge, m-2 s-1.

    Bound pairs that fail to part are lost from the light, and those that part again undo their recombination.
    """
    on_left = on_right = jnp.zeros_like(field)
    for index, (pairs, nodes) in enumerate(zip(model.dissociation, model.layout.layers, strict=True)):
        if pairs is None:
            continue
        edges, ends = slice(nodes.start, nodes.stop - 1), slice(nodes.start + 1, nodes.stop)
        coefficient, bulk = model.bimolecular[nodes.start], model.bulk
        escape = escape_probability(
            field[edges], pairs.separation, pairs.decay, coefficient, bulk.permittivity[index], bulk.kt
        )
        lost, undone = (1 - escape) * (1 - pairs.free_fraction), escape * coefficient
        half = model.length[edges] / 2
        on_left = on_left.at[edges].set(half * (undone * left.excess[edges] - lost * left.generation[edges]))
        on_right = on_right.at[edges].set(
            half * (undone * right.excess[ends] - lost * right.generation[ends])
        )
    return on_left, on_right
