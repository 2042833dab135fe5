"""The optional physics, one piece at a time, on top of a random cell."""

from collections.abc import Callable
from typing import Any

import numpy as np

import jaxdd
from benchmarks.random_devices import Case, random_case

Decades = Callable[[float, float], float]
Changes = dict[str, Any]


def traps(decades: Decades, gap: float, kinds: tuple[str, ...] = ("acceptor", "donor")) -> Changes:
    levels = [
        jaxdd.Trap(
            name=kind,
            kind=kind,
            density=decades(1e19, 1e24),
            depth=gap * np.log10(decades(10**0.1, 10**0.9)),
            capture_n=decades(1e-18, 1e-12),
            capture_p=decades(1e-18, 1e-12),
        )
        for kind in kinds
    ]
    return {"absorber.traps": levels, "absorber.tau_n": None, "absorber.tau_p": None}


def neutral_traps(decades: Decades, gap: float) -> Changes:
    return traps(decades, gap, ("neutral",))


def interfaces(decades: Decades, gap: float) -> Changes:
    return {
        f"{layer}.interface": jaxdd.Interface(velocity_n=decades(1e-2, 1e5), velocity_p=decades(1e-2, 1e5))
        for layer in ("etl", "absorber")
    }


def slow_contacts(decades: Decades, gap: float) -> Changes:
    return {f"{side}.velocity_{each}": decades(1e-6, 1e5) for side in ("left", "right") for each in "np"}


def fermi_dirac(decades: Decades, gap: float) -> Changes:
    auger = {f"absorber.auger_{each}": decades(1e-43, 1e-39) for each in "np"}
    return {"statistics": "fermi-dirac", **auger}


def field_dependence(decades: Decades, gap: float) -> Changes:
    laws = {f"absorber.transport_{each}": jaxdd.Transport(poole_frenkel=decades(1e-5, 5e-4)) for each in "np"}
    pairs = jaxdd.Dissociation(separation=decades(1e-9, 3e-9), decay=decades(1e4, 1e8))
    return {"absorber.dissociation": pairs, **laws}


def excitons(decades: Decades, gap: float) -> Changes:
    kinetics = jaxdd.Excitons(
        transfer=decades(1e9, 1e13),
        dissociation=decades(1e8, 1e12),
        le_decay=decades(1e8, 1e10),
        ct_decay=decades(1e6, 1e10),
        le_energy=gap + 0.1,
        ct_energy=gap - 0.05,
        le_dos=decades(1e25, 1e27),
        ct_dos=decades(1e24, 1e26),
    )
    return {"absorber.excitons": kinetics}


def crowded_ions(decades: Decades, gap: float) -> Changes:
    species = [
        jaxdd.Ion(
            name=name,
            charge=charge,
            density=(density := decades(1e21, 1e26)),
            mobility=decades(1e-17, 1e-11),
            max_density=density * decades(2, 1e3),
            enters=enters,
        )
        for name, charge, enters in (("cation", 1, []), ("anion", -1, ["htl"]))
    ]
    return {"absorber.ions": species}


FEATURES = {
    each.__name__: each
    for each in (
        traps,
        neutral_traps,
        interfaces,
        slow_contacts,
        fermi_dirac,
        field_dependence,
        excitons,
        crowded_ions,
    )
}


def case_with(feature: str, seed: int) -> Case:
    random, case = np.random.default_rng([seed, 3]), random_case(seed, ions=False)
    changes = FEATURES[feature](lambda low, high: low * (high / low) ** random.uniform(), case.bandgap)
    return case._replace(device=case.device.set(changes))
