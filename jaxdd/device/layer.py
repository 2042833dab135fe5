"""A layer of one material, and a contact."""

import math
from collections.abc import Iterator
from typing import Any

from jaxdd.device.medium import INDEX, NK_COLUMNS, medium_conditions, true_or_false
from jaxdd.device.part import (
    ENERGY_LEVEL,
    Part,
    at_least,
    choice,
    name_field,
    nested,
    non_negative,
    positive,
    quantity,
    setting,
    several,
)
from jaxdd.device.processes import Dissociation, Excitons, Interface, Ion, Transport, Trap
from jaxdd.device.rates import Rate, Site, rate_field
from jaxdd.device.tabulated import ColumnSpec, Tabulated, tabulated
from jaxdd.types import Scalar

STATISTICS = ("boltzmann", "blakemore", "fermi-dirac")
GENERATION_COLUMNS = (
    ColumnSpec("depth", "m", non_negative(0.1)),
    ColumnSpec("generation", "m-3 s-1", non_negative()),
)
_USUAL_DOS, _USUAL_DOPING, _USUAL_MOBILITY = at_least(1e22), at_least(1e19), positive(0.95)


class Contact(Part):
    """An electrode. The default is ohmic: charge-neutral, with both densities fixed."""

    work_function: Scalar | None = quantity("eV", ENERGY_LEVEL, "a charge-neutral contact when absent", None)
    velocity_n: Scalar = quantity(
        "m/s", non_negative(math.inf), "electrons' surface recombination velocity", math.inf
    )
    velocity_p: Scalar = quantity(
        "m/s", non_negative(math.inf), "holes' surface recombination velocity", math.inf
    )


class Layer(Part):
    """A uniform layer of semiconductor."""

    name: str = name_field("used in paths: `absorber.mu_n`")
    thickness: Scalar = quantity("m", positive(0.1), "thickness", usual=positive(2e-3))
    permittivity: Scalar = quantity("", positive(1e6), "relative permittivity", usual=at_least(1))
    electron_affinity: Scalar = quantity("eV", ENERGY_LEVEL, "depth of the conduction band below vacuum")
    bandgap: Scalar = quantity("eV", positive(15), "band gap")
    dos_c: Scalar = quantity("m-3", positive(1e30), "conduction band's density of states", usual=_USUAL_DOS)
    dos_v: Scalar = quantity("m-3", positive(1e30), "valence band's density of states", usual=_USUAL_DOS)
    mu_n: Scalar = quantity("m2/Vs", positive(1e3), "electron mobility", usual=_USUAL_MOBILITY)
    mu_p: Scalar = quantity("m2/Vs", positive(1e3), "hole mobility", usual=_USUAL_MOBILITY)
    donors: Scalar = quantity("m-3", non_negative(1e30), "ionised donors", 0.0, _USUAL_DOPING)
    acceptors: Scalar = quantity("m-3", non_negative(1e30), "ionised acceptors", 0.0, _USUAL_DOPING)
    fermi_level: Scalar | None = quantity(
        "eV", ENERGY_LEVEL, "depth below vacuum; sets the doping in place of `donors` and `acceptors`", None
    )
    statistics: str | None = choice(STATISTICS, "the device's when absent", None)
    generation: Scalar = quantity("m-3 s-1", non_negative(), "uniform, at one sun", 0.0, at_least(1e23))
    bimolecular: Scalar = quantity("m3/s", non_negative(1), "recombination coefficient", 0.0, positive(5e-13))
    langevin: Scalar = quantity(
        "", non_negative(1e6), "prefactor on q (mu_n + mu_p) / eps; adds to `bimolecular`", 0.0
    )
    tau_n: Scalar | None = quantity("s", positive(), "SRH electron lifetime; no SRH when absent", None)
    tau_p: Scalar | None = quantity("s", positive(), "SRH hole lifetime", None)
    trap_depth: Scalar | None = quantity(
        "eV", non_negative(20), "SRH level below the conduction band; mid-gap when absent", None
    )
    auger_n: Scalar | None = quantity("m6/s", non_negative(1), "Auger coefficient, two electrons", None)
    auger_p: Scalar | None = quantity("m6/s", non_negative(1), "Auger coefficient, two holes", None)
    absorption: Scalar | None = quantity("m-1", non_negative(1e11), "for photons above the band gap", None)
    refractive_index: Scalar | None = quantity("", INDEX, "the same at every wavelength", None)
    quantum_yield: Scalar | None = quantity("", non_negative(10), "pairs per absorbed photon; else one", None)
    coherent: bool | None = setting(true_or_false, "false for a wafer, too thick to interfere", None)
    nk: Tabulated | None = tabulated(NK_COLUMNS, "complex refractive index by wavelength")
    generation_table: Tabulated | None = tabulated(GENERATION_COLUMNS, "further generation, at one sun")
    ions: tuple[Ion, ...] = several(Ion, "mobile ions")
    traps: tuple[Trap, ...] = several(Trap, "traps that hold charge")
    interface: Interface | None = nested(Interface, "the layer's right face")
    excitons: Excitons | None = nested(Excitons, "LE and CT kinetics")
    dissociation: Dissociation | None = nested(Dissociation, "field-dependent dissociation")
    transport_n: Transport | None = nested(Transport, "field and temperature dependence of `mu_n`")
    transport_p: Transport | None = nested(Transport, "field and temperature dependence of `mu_p`")
    recombination: Rate | None = rate_field(Site(*[1.0] * 5), "a further law, as a function")  # type: ignore[arg-type]
    generation_profile: Rate | None = rate_field(0.0, "further generation, as a function of depth")

    def _conditions(self) -> Iterator[tuple[Any, str]]:
        yield from medium_conditions(self.nk, self.refractive_index, self.absorption)
        yield (
            (self.tau_n is None) == (self.tau_p is None),
            "tau_n and tau_p go together: give both or neither",
        )
        yield (
            self.excitons is None or self.dissociation is None,
            "excitons and dissociation both describe bound pairs: give one of them",
        )
        if self.dissociation is not None:
            yield (
                self.bimolecular + self.langevin > 0,
                "dissociation needs bimolecular or langevin, which sets the rate at which pairs part",
            )
        if self.fermi_level is not None:
            yield (
                (self.donors == 0) & (self.acceptors == 0),
                "fermi_level sets the doping, so donors and acceptors cannot be given with it",
            )
            depth = self.fermi_level - self.electron_affinity
            yield (
                (depth > -1) & (depth < self.bandgap + 1),
                "fermi_level lies more than 1 eV outside the gap; give it as a depth below vacuum",
            )
        if self.trap_depth is not None:
            yield self.trap_depth <= self.bandgap, "trap_depth must lie within the bandgap"
        for trap in self.traps:
            yield trap.depth <= self.bandgap, f"traps.{trap.name}.depth must lie within the bandgap"
            if trap.distribution.endswith("tail"):
                yield (
                    trap.depth > 0 if trap.distribution == "valence-tail" else trap.depth < self.bandgap,
                    f"traps.{trap.name}.depth leaves the tail no room; it counts from the conduction band",
                )
