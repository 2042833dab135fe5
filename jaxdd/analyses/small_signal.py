"""The linear response of a steady state to a small sinusoid, exp(+i omega t)."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from jaxdd.analyses.linearised import factorise, solve
from jaxdd.discretisation.model import Model
from jaxdd.equations.assembly import rates, with_populations
from jaxdd.equations.circuit import Drive
from jaxdd.equations.jacobian import jacobian
from jaxdd.equations.state import State
from jaxdd.equations.terminal import place_probe
from jaxdd.types import Scalar

Frequencies = Float[Array, " frequencies"]
Spectrum = Complex[Array, " frequencies"]


def admittance(model: Model, steady: State, drive: Drive, frequencies: Frequencies) -> Spectrum:
    """Of the cell and its shunt, inside the series resistance: S/m2."""
    state = with_populations(model, steady, drive.suns)
    probe, derivatives = place_probe(model, state), jacobian(model, state, drive)

    def at(frequency: Scalar) -> Array:
        return factorise(model, derivatives, probe, 2j * jnp.pi * frequency).admittance

    return jax.lax.map(at, frequencies)


def response_to_light(
    model: Model, steady: State, drive: Drive, frequencies: Frequencies
) -> tuple[Spectrum, Spectrum]:
    """The voltage at the terminals and the current, per sun of modulation, on the circuit of `drive`."""
    state = with_populations(model, steady, drive.suns)
    probe, derivatives = place_probe(model, state), jacobian(model, state, drive)
    _, push = jax.jvp(
        lambda suns: rates(model, state, drive._replace(suns=suns), probe), (drive.suns,), (jnp.ones(()),)
    )

    def at(frequency: Scalar) -> tuple[Array, Array]:
        change = solve(factorise(model, derivatives, probe, 2j * jnp.pi * frequency), probe, push)
        return change.voltage + model.series_resistance * change.current, change.current

    return jax.lax.map(at, frequencies)
