"""The unknowns."""

from typing import NamedTuple

from jaxdd.discretisation.reservoirs import Population
from jaxdd.discretisation.species import PerSpecies
from jaxdd.solvers.tridiagonal import Rows
from jaxdd.types import OnNodes, Scalar


class State(NamedTuple):
    fields: Rows  # the electrostatic potential, then each species' unknown
    populations: tuple[Population, ...] | None  # None in a steady state, where they follow from the fields
    voltage: Scalar  # across the cell, inside the series resistance
    current: Scalar

    @property
    def potential(self) -> OnNodes:
        return self.fields[0]

    @property
    def unknowns(self) -> PerSpecies:
        return self.fields[1:]
