"""Populations that do not move: trapped charge and excitons.

A reservoir trades with the carriers of its own node only. In a steady state it follows from them in closed
form; in time it has unknowns of its own, each an array over its levels and its layer's nodes.
"""

from typing import NamedTuple, TypeAlias

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxdd.device.layer import Layer
from jaxdd.device.processes import Excitons, Trap
from jaxdd.physics.excitons import Kinetics
from jaxdd.physics.recombination import shockley_read_hall
from jaxdd.physics.traps import net_capture, steady_occupancy
from jaxdd.system.bulk import TRAP_CHARGES, levels_of
from jaxdd.types import Scalar

OnLevels: TypeAlias = Float[Array, "#levels nodes"]
PerLevel: TypeAlias = Float[Array, "levels 1"]
Population: TypeAlias = Float[Array, "unknowns levels nodes"]


class Surroundings(NamedTuple):
    """The carriers and the light at a reservoir's nodes."""

    n: OnLevels
    p: OnLevels
    excess: OnLevels
    degeneracy_n: OnLevels
    degeneracy_p: OnLevels
    generation: OnLevels


class Exchange(NamedTuple):
    """What each level adds to its node, per volume: charge, and electrons and holes per second."""

    charge: OnLevels
    electrons: OnLevels
    holes: OnLevels


class TrapReservoir(eqx.Module):
    """The population is the share of each level that holds a carrier of the nearer band.

    Near the valence band that is a hole: one less an occupancy would be mostly rounding there.
    """

    layer: int = eqx.field(static=True)
    kind: str = eqx.field(static=True)
    density: PerLevel
    n1: PerLevel
    p1: PerLevel
    capture_n: Scalar
    capture_p: Scalar

    channel = "traps"
    negligible = 1e-6

    def steady(self, at: Surroundings) -> tuple[Population, Exchange]:
        n1, p1 = self.n1 * at.degeneracy_n, self.p1 * at.degeneracy_p
        filled = steady_occupancy(at.n, at.p, n1, p1, self.capture_n, self.capture_p)
        vacant = steady_occupancy(at.p, at.n, p1, n1, self.capture_p, self.capture_n)
        rate = self.density * shockley_read_hall(
            at.n, at.p, at.excess, n1, p1, self.capture_n, self.capture_p
        )
        return self._nearer(filled, vacant)[None], Exchange(self._charge(filled, vacant), -rate, -rate)

    def rates(self, population: Population, at: Surroundings) -> tuple[Population, Exchange]:
        held = population[0]
        filled, vacant = self._nearer(held, 1 - held), self._nearer(1 - held, held)
        electrons = net_capture(self.capture_n, at.n, self.n1 * at.degeneracy_n, vacant, filled)
        holes = net_capture(self.capture_p, at.p, self.p1 * at.degeneracy_p, filled, vacant)
        exchange = Exchange(self._charge(filled, vacant), -self.density * electrons, -self.density * holes)
        if self.kind == "neutral":
            # A trap without charge that kept a carrier would destroy charge, so it passes on whole pairs.
            exchange = self.steady(at)[1]
        return self._nearer(electrons - holes, holes - electrons)[None], exchange

    def _nearer(self, of_electrons: OnLevels, of_holes: OnLevels) -> OnLevels:
        return jnp.where(self.n1 >= self.p1, of_electrons, of_holes)

    def _charge(self, filled: OnLevels, vacant: OnLevels) -> OnLevels:
        when_empty, when_filled = TRAP_CHARGES[self.kind]
        return self.density * (when_empty * vacant + when_filled * filled)


class ExcitonReservoir(eqx.Module):
    """The population is the densities of LE and CT above their values in the dark."""

    layer: int = eqx.field(static=True)
    kinetics: Kinetics
    formation: Scalar
    dark: tuple[Scalar, Scalar]

    channel = "excitons"
    negligible = 1e10

    def steady(self, at: Surroundings) -> tuple[Population, Exchange]:
        le, ct, freed = self.kinetics.steady(at.generation, self.formation * at.excess)
        return jnp.stack([le, ct]), Exchange(jnp.zeros_like(freed), freed, freed)

    def rates(self, population: Population, at: Surroundings) -> tuple[Population, Exchange]:
        le, ct, freed = self.kinetics.rates(
            population[0], population[1], at.generation, self.formation * at.excess
        )
        return jnp.stack([le, ct]), Exchange(jnp.zeros_like(freed), freed, freed)


Reservoir: TypeAlias = TrapReservoir | ExcitonReservoir


def reservoirs_of(layers: tuple[Layer, ...], kt: Scalar) -> tuple[Reservoir, ...]:
    found: list[Reservoir] = []
    for index, layer in enumerate(layers):
        found += [_traps(index, layer, trap, kt) for trap in layer.traps]
        if layer.excitons is not None:
            found.append(_excitons(index, layer, layer.excitons, kt))
    return tuple(found)


def level_densities(layer: Layer, depth: Array | None, kt: Scalar) -> tuple[Array, Array]:
    """n1 and p1: the Boltzmann densities when the Fermi level is at a trap, which is mid-gap by default."""
    depth = layer.bandgap / 2 if depth is None else depth
    return layer.dos_c * jnp.exp(-depth / kt), layer.dos_v * jnp.exp((depth - layer.bandgap) / kt)


def _traps(index: int, layer: Layer, trap: Trap, kt: Scalar) -> TrapReservoir:
    depths, density = (values[:, None] for values in levels_of(trap, layer.bandgap))
    n1, p1 = level_densities(layer, depths, kt)
    return TrapReservoir(index, trap.kind, density, n1, p1, trap.capture_n, trap.capture_p)


def _excitons(index: int, layer: Layer, given: Excitons, kt: Scalar) -> ExcitonReservoir:
    def in_the_dark(state: str) -> Scalar:
        density, energy, dos = (getattr(given, f"{state}_{key}") for key in ("equilibrium", "energy", "dos"))
        return dos * jnp.exp(-energy / kt) if density is None else density

    le, ct = in_the_dark("le"), in_the_dark("ct")
    intrinsic_squared = layer.dos_c * layer.dos_v * jnp.exp(-layer.bandgap / kt)
    balanced_back, balanced_formation = given.transfer * le / ct, given.dissociation * ct / intrinsic_squared
    back = balanced_back if given.back_transfer is None else given.back_transfer
    formation = balanced_formation if given.formation is None else given.formation
    imbalances = (balanced_back - back) * ct, (formation - balanced_formation) * intrinsic_squared
    kinetics = Kinetics(given.transfer, back, given.dissociation, given.le_decay, given.ct_decay, *imbalances)
    return ExcitonReservoir(index, kinetics, formation, (le, ct))
