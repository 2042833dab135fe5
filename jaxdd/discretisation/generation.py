"""Where a device's light is absorbed."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxdd.constants import CHARGE, LIGHT_SPEED, ONE_SUN, PLANCK
from jaxdd.device.device import Device
from jaxdd.device.layer import Layer
from jaxdd.device.optics import Coating, Optics
from jaxdd.errors import InputError
from jaxdd.physics.optics import Amplitude, Beam, Slab, Spectral, beer_lambert, transfer_matrix
from jaxdd.physics.spectra import am15g, photon_bins, photon_energy, running_integral
from jaxdd.types import Scalar

Points = Float[Array, " _points"]
Depths = Sequence[Points]

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)


def absorbed(device: Device, depths: Depths) -> Depths:
    """For each layer, the pairs made per m2 and s at one sun between its left face and each of its `depths`.

    Differences of these integrals give each cell its exact part, however coarse the mesh.
    """
    given = [_prescribed(layer, depth) for layer, depth in zip(device.layers, depths, strict=True)]
    if device.optics is None:
        return given
    optical = _optical(device.optics, device.layers, *_source(device.optics, device.layers), depths)
    return [a + b for a, b in zip(given, optical, strict=True)]


def absorbed_per_photon(device: Device, wavelength: Scalar, depths: Depths) -> Depths:
    """Like `absorbed`, per incident photon of one wavelength (m). Prescribed generation has no part in it."""
    if device.optics is None or not device.optics._has_wavelengths:
        raise InputError(
            "the device's light has no wavelengths: give it [optics] with a spectrum or a wavelength"
        )
    return _optical(device.optics, device.layers, jnp.full(1, wavelength, float), jnp.ones(1), depths)


def incident_power(device: Device) -> Scalar:
    """The power that falls on the cell at one sun, W/m2."""
    optics = device.optics
    if optics is None:
        return jnp.asarray(ONE_SUN)
    if optics.irradiance is not None:
        return jnp.asarray(optics.irradiance)
    if optics.spectrum is not None:
        return jnp.trapezoid(optics.spectrum[:, 1], optics.spectrum[:, 0])
    if optics.wavelength is not None and optics.photon_flux is not None:
        return jnp.asarray(optics.photon_flux * photon_energy(optics.wavelength))
    return jnp.asarray(ONE_SUN)


def _prescribed(layer: Layer, depth: Points) -> Points:
    total = layer.generation * depth
    if layer.generation_table is not None:
        total += running_integral(layer.generation_table, depth)
    if layer.generation_profile is not None:
        half = jnp.diff(depth)[:, None] / 2
        nodes = depth[:-1, None] + half * (1 + _GAUSS_NODES[None])
        rates = layer.generation_profile(nodes.ravel()).reshape(nodes.shape)
        total += jnp.pad(jnp.cumsum((half * rates) @ _GAUSS_WEIGHTS), (1, 0))
    return total


def _source(optics: Optics, layers: Sequence[Layer]) -> tuple[Spectral | None, Spectral]:
    """The wavelengths that stand for the source, if it has any, and the photon flux at each."""
    if optics.photon_flux is not None:
        wavelength = None if optics.wavelength is None else jnp.atleast_1d(optics.wavelength)
        return wavelength, jnp.atleast_1d(optics.photon_flux)
    if optics.wavelength is not None:
        wavelength = jnp.atleast_1d(optics.wavelength)
        return wavelength, (ONE_SUN if optics.irradiance is None else optics.irradiance) / photon_energy(
            wavelength
        )
    spectrum = jnp.asarray(am15g() if optics.spectrum is None else optics.spectrum)
    cutoffs = jnp.stack([_cutoff(layer) for layer in layers if _absorbs(layer)])
    start, end = spectrum[0, 0], jnp.minimum(spectrum[-1, 0], cutoffs.max())
    if optics.wavelength_min is not None:
        start = jnp.maximum(start, optics.wavelength_min)
    if optics.wavelength_max is not None:
        end = jnp.minimum(end, optics.wavelength_max)
    end = jnp.maximum(start, end)
    # An edge on each cut-off keeps its step out of the bins, and gives the band gap its derivative.
    edges = jnp.concatenate([jnp.linspace(start, end, optics.bins + 1), jnp.clip(cutoffs, start, end)])
    return photon_bins(spectrum, jnp.sort(edges))


def _optical(
    optics: Optics, layers: Sequence[Layer], wavelength: Spectral | None, flux: Spectral, depths: Depths
) -> Depths:
    if optics.reflectance is not None:
        flux = flux * (1 - optics.reflectance)
    beams = _beams(optics, layers, wavelength)[len(optics.front) :]
    return [
        beam.absorbed(
            flux if layer.quantum_yield is None else flux * layer.quantum_yield, layer.thickness, depth
        )
        if _absorbs(layer)
        else jnp.zeros_like(depth)
        for layer, beam, depth in zip(layers, beams, depths, strict=False)
    ]


def _beams(optics: Optics, layers: Sequence[Layer], wavelength: Spectral | None) -> list[Beam]:
    media: list[Coating | Layer] = [*optics.front, *layers, *optics.back]
    finite = [(medium, medium.thickness) for medium in media if medium.thickness is not None]
    if optics.model == "beer-lambert":
        return beer_lambert([_absorption(x, wavelength) for x, _ in finite], [length for _, length in finite])
    assert wavelength is not None
    slabs = [Slab(_index(x, wavelength), length, x.coherent is not False) for x, length in finite]
    behind = _index(media[-1], wavelength) if len(finite) < len(media) else jnp.ones_like(slabs[0].nk)
    return transfer_matrix(slabs, behind, wavelength)


def _absorbs(layer: Layer) -> bool:
    return layer.nk is not None or layer.absorption is not None


def _cutoff(layer: Layer) -> Scalar:
    """The wavelength beyond which a layer is transparent: the end of its table, or else its band gap."""
    return jnp.asarray(
        PLANCK * LIGHT_SPEED / (CHARGE * layer.bandgap) if layer.nk is None else layer.nk[-1, 0]
    )


def _absorption(medium: Coating | Layer, wavelength: Spectral | None) -> Spectral:
    """The absorption coefficient, m-1."""
    constant = 0.0 if medium.absorption is None else medium.absorption
    if wavelength is None:
        return jnp.full(1, constant)
    if medium.nk is None:
        coefficient = jnp.full_like(wavelength, constant)
    else:
        coefficient = 4 * jnp.pi * jnp.interp(wavelength, medium.nk[:, 0], medium.nk[:, 2]) / wavelength
    if isinstance(medium, Coating):
        return coefficient
    # The margin keeps a wavelength that was meant to be a table's last from being rounded past it.
    return jnp.where(wavelength <= _cutoff(medium) * (1 + 1e-14), coefficient, 0.0)


def _index(medium: Coating | Layer, wavelength: Spectral) -> Amplitude:
    table = medium.nk
    n = medium.refractive_index if table is None else jnp.interp(wavelength, table[:, 0], table[:, 1])
    k = _absorption(medium, wavelength) * wavelength / (4 * jnp.pi)
    return jnp.asarray(n, complex) + 1j * k.astype(complex)
