"""Seeded random three-layer cells, over far wider ranges than real ones cover."""

from typing import NamedTuple

import numpy as np

import jaxdd


class Case(NamedTuple):
    device: jaxdd.Device
    suns: float
    bandgap: float


def random_case(seed: int, ions: bool) -> Case:
    """Whether a cell has ions changes the compiled program, so the caller chooses."""
    random = np.random.default_rng([seed, ions])

    def decades(low: float, high: float, zero: float = 0.0) -> float:
        value = 10 ** random.uniform(np.log10(low), np.log10(high))
        return 0.0 if random.uniform() < zero else value

    def layer(name: str, thickness: float, top: float, bottom: float, **more: object) -> jaxdd.Layer:
        return jaxdd.Layer(
            name=name,
            thickness=thickness,
            electron_affinity=top,
            bandgap=bottom - top,
            permittivity=decades(3, 30),
            dos_c=decades(1e24, 1e26),
            dos_v=decades(1e24, 1e26),
            mu_n=decades(1e-11, 1e-1),
            mu_p=decades(1e-11, 1e-1),
            **more,
        )

    gap, thickness = random.uniform(1.1, 2.3), decades(50e-9, 10e-6)
    conduction, valence = 3.9, 3.9 + gap
    etl_conduction, htl_valence = np.array([conduction, valence]) + random.uniform(-0.3, 0.3, 2)
    # The far band of a transport layer blocks the other carrier, or fails to.
    etl_valence, htl_conduction = valence + random.uniform(-0.3, 1.0), conduction - random.uniform(-0.3, 1.0)
    species = jaxdd.Ion(
        name="ion",
        charge=1,
        density=decades(1e20, 1e26, zero=0.05),
        mobility=decades(1e-17, 1e-11),
    )
    absorber = layer(
        "absorber",
        thickness,
        conduction,
        valence,
        generation=1.4e21 / thickness,  # 22 mA/cm2
        bimolecular=decades(1e-19, 1e-15),
        tau_n=decades(1e-10, 1e-3),
        tau_p=decades(1e-10, 1e-3),
        ions=[species] if ions else [],
        **{random.choice(["donors", "acceptors"]): decades(1e18, 1e25, zero=0.4)},
    )
    etl = layer("etl", decades(1e-8, 2e-7), etl_conduction, etl_valence, donors=decades(1e20, 1e25, zero=0.2))
    htl = layer(
        "htl", decades(1e-8, 2e-7), htl_conduction, htl_valence, acceptors=decades(1e20, 1e25, zero=0.2)
    )
    cathode = jaxdd.Contact(work_function=etl_conduction + random.uniform(0, 0.4))
    anode = jaxdd.Contact(work_function=htl_valence - random.uniform(0, 0.4))
    device = jaxdd.Device(
        layers=[etl, absorber, htl],
        left=cathode,
        right=anode,
        anode="right",
        temperature=random.uniform(150, 400),
        series_resistance=decades(1e-6, 1e-3, zero=0.5),
    )
    return Case(device, decades(1e-3, 100, zero=0.15), gap)


def random_protocol(seed: int, case: Case) -> tuple[jaxdd.Protocol, np.ndarray]:
    """A scan up and down, or a step of light, with the times to sample."""
    random = np.random.default_rng([seed, 2])
    if seed // 2 % 2:
        low, high = random.uniform(-1, 0), random.uniform(0.5, 1) * case.bandgap
        duration = (high - low) / 10 ** random.uniform(-2, 3)
        protocol = jaxdd.Protocol([0, duration, 2 * duration], [low, high, low], case.suns)
        return protocol, np.linspace(0, 2 * duration, 41)[1:]
    end, light = 10 ** random.uniform(-6, 2), case.suns or 1.0
    before, after = random.permutation([0.0, light])
    voltage = random.uniform(-0.3, 0.8) * case.bandgap
    return jaxdd.Protocol([0, 0, end], voltage, [before, after, after]), np.geomspace(1e-9, end, 40)
