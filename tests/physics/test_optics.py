import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import constants, integrate

import jaxdd
from jaxdd import Coating, Device, InputError, Layer, Optics
from jaxdd.discretisation.generation import absorbed, absorbed_per_photon, incident_power

HC = constants.h * constants.c
BANDS = {"electron_affinity": 4, "bandgap": 1.5, "dos_c": 1e25, "dos_v": 1e25}
TRANSPORT = {"permittivity": 3, "mu_n": 1e-7, "mu_p": 1e-7}
RAMP = [[400e-9, 1e9], [900e-9, 2e9]]
DYE = [[300e-9, 1.8, 0.5], [600e-9, 2.2, 0.7], [800e-9, 2.0, 0.05]]


def layer(name="film", thickness=1e-7, **keys):
    return Layer(name=name, thickness=thickness, **BANDS | TRANSPORT | keys)


def flat(index):
    return [[200e-9, index.real, index.imag], [2000e-9, index.real, index.imag]]


def depths_of(device, points=5):
    return [each.thickness * np.linspace(0, 1, points) for each in device.layers]


def pairs(device):
    return sum(profile[-1] for profile in absorbed(device, depths_of(device, 2)))


def stack(media, first, last, behind=None):
    """A device from (index, thickness, coherent); those from `first` to `last` are its layers."""
    keys = [
        {"name": f"m{i}", "nk": flat(index), "thickness": thickness, "coherent": coherent}
        for i, (index, thickness, coherent) in enumerate(media)
    ]
    back = [Coating(**each) for each in keys[last + 1 :]]
    back += [] if behind is None else [Coating(name="behind", nk=flat(behind))]
    optics = Optics(model="transfer-matrix", front=[Coating(**each) for each in keys[:first]], back=back)
    return Device(layers=[layer(**each) for each in keys[first : last + 1]], optics=optics)


ON_GLASS = [
    (1.38, 9e-8, True),
    (1.5 + 1e-6j, 1e-3, False),
    (1.9 + 0.02j, 1.2e-7, True),
    (1.7 + 0.01j, 3e-8, True),
    (2.1 + 0.4j, 1.5e-7, True),
    (0.2 + 3.5j, 2e-8, True),
]
BETWEEN_SLABS = [*ON_GLASS, (1.45 + 2e-5j, 5e-4, False), (1.6, 2e-4, False), (1.1 + 6j, 1e-7, True)]
WAFER = [(2.0, 7.5e-8, True), (3.6 + 3e-4j, 2e-4, False), (1.3 + 8j, 2e-7, True)]


@pytest.mark.parametrize("behind", [None, 1.4 + 2j])
def test_coherent_profile_equals_tmm(behind):
    tmm = pytest.importorskip("tmm")
    media = ON_GLASS[2:]
    device = stack(media, 1, 2, behind)
    indices, lengths = [1, *(m[0] for m in media), behind or 1], [np.inf, *(m[1] for m in media), np.inf]
    expected = tmm.coh_tmm("s", indices, lengths, 0, 550e-9)
    depths = depths_of(device)
    for place, (found, depth) in enumerate(
        zip(absorbed_per_photon(device, 550e-9, depths), depths, strict=True)
    ):
        flux = np.array([tmm.position_resolved(place + 2, x, expected)["poyn"] for x in depth])
        np.testing.assert_allclose(found, flux[0] - flux, atol=1e-13)


@pytest.mark.parametrize("media", [ON_GLASS, BETWEEN_SLABS])
def test_profile_among_incoherent_slabs_equals_tmm(media):
    tmm = pytest.importorskip("tmm")
    device = stack(media, 3, 4)
    kinds = ["i", *("c" if m[2] else "i" for m in media), "i"]
    lengths = [np.inf, *(m[1] for m in media), np.inf]
    expected = tmm.inc_tmm("s", [1, *(m[0] for m in media), 1], lengths, kinds, 0, 620e-9)
    depths = depths_of(device)
    for place, (found, depth) in enumerate(
        zip(absorbed_per_photon(device, 620e-9, depths), depths, strict=True)
    ):
        profile = tmm.inc_find_absorp_analytic_fn(place + 4, expected)
        integrals = [integrate.fixed_quad(profile.run, 0, x, n=20)[0].real for x in depth]
        np.testing.assert_allclose(found, integrals, atol=1e-12)


def test_incoherent_wafer_equals_tmm():
    tmm = pytest.importorskip("tmm")
    device = stack(WAFER, 1, 1)
    expected = tmm.inc_tmm(
        "s", [1, *(m[0] for m in WAFER), 1], [np.inf, *(m[1] for m in WAFER), np.inf], "icici", 0, 1e-6
    )
    found = absorbed_per_photon(device, 1e-6, depths_of(device))[0][-1]
    # tmm also counts interference at the faces of an absorbing slab, a term of order k / n.
    assert found == pytest.approx(tmm.inc_absorp_in_each_layer(expected)[2], abs=1e-4)


@pytest.mark.parametrize("coherent", [True, False])
def test_opaque_wafer_takes_all_that_is_not_reflected(coherent):
    index = 5.0 + 4.2j
    device = stack([(index, 2e-4, coherent)], 0, 0)

    def fraction(thickness):
        wafer = device.set({"m0.thickness": thickness})
        return absorbed_per_photon(wafer, 300e-9, depths_of(wafer))[0][-1]

    value, slope = jax.jit(jax.value_and_grad(fraction))(2e-4)
    assert value == pytest.approx(1 - abs((1 - index) / (1 + index)) ** 2, rel=1e-12)
    assert slope == pytest.approx(0, abs=1e-6)


def test_beer_lambert_attenuates_from_layer_to_layer():
    shade = Coating(name="shade", thickness=1e-7, absorption=1e6)
    layers = [layer("a", absorption=5e6, quantum_yield=0.5), layer("b"), layer("c", absorption="1e5 cm-1")]
    device = Device(
        layers=layers, optics=Optics(model="beer-lambert", photon_flux=1e21, reflectance=0.1, front=[shade])
    )
    x = depths_of(device)[0]
    a, b, c = absorbed(device, [x] * 3)
    entering = 0.9e21 * math.exp(-0.1)
    np.testing.assert_allclose(a, 0.5 * entering * (1 - np.exp(-5e6 * x)), rtol=1e-13)
    np.testing.assert_array_equal(b, 0)
    np.testing.assert_allclose(c, entering * math.exp(-0.5) * (1 - np.exp(-1e7 * x)), rtol=1e-13)


@pytest.mark.parametrize("band", [{}, {"wavelength_min": 450e-9, "wavelength_max": 700e-9}])
def test_spectrum_and_k_table_equal_quadrature(band):
    device = Device(layers=[layer(nk=DYE)], optics=Optics(model="beer-lambert", spectrum=RAMP, **band))
    table = np.array(DYE)

    def per_wavelength(x):
        alpha = 4 * math.pi * np.interp(x, table[:, 0], table[:, 2]) / x
        return np.interp(x, *np.transpose(RAMP)) * x / HC * -math.expm1(-alpha * 1e-7)

    limits = band.values() if band else (400e-9, 800e-9)
    assert jax.jit(pairs)(device) == pytest.approx(
        integrate.quad(per_wavelength, *limits, points=[6e-7])[0], rel=1e-5
    )


def test_black_absorber_under_am15g_gives_the_photons_above_its_gap():
    spectrum = pytest.importorskip("pvlib.spectrum").get_reference_spectra()["global"]
    device = Device(layers=[layer(thickness=1e-5, absorption=1e7)], optics=Optics(model="beer-lambert"))
    wavelength = np.linspace(280e-9, HC / (1.34 * constants.e), 200_001)
    flux = np.interp(wavelength * 1e9, spectrum.index, spectrum) * 1e9 * wavelength / HC
    value, slope = jax.jit(jax.value_and_grad(lambda gap: pairs(device.set({"film.bandgap": gap}))))(1.34)
    assert value == pytest.approx(np.trapezoid(flux, wavelength), rel=1e-7)
    assert slope == pytest.approx(-flux[-1] * wavelength[-1] / 1.34, rel=1e-7)


@pytest.mark.parametrize(
    ("source", "power", "photons"),
    [
        ({"wavelength": 500e-9}, 1000, 1000 * 500e-9 / HC),
        ({"wavelength": 500e-9, "irradiance": "5 mW/cm2"}, 50, 50 * 500e-9 / HC),
        ({"wavelength": 500e-9, "photon_flux": 1e21}, 1e21 * HC / 500e-9, 1e21),
        ({"wavelength": 900e-9}, 1000, 0),
        ({"photon_flux": 1e21}, 1000, 1e21),
        ({"spectrum": [[400e-9, 1e9], [600e-9, 1e9]]}, 200, 200 * 500e-9 / HC),
    ],
)
def test_power_and_photons_of_each_source(source, power, photons):
    device = Device(layers=[layer(absorption=1e9)], optics=Optics(model="beer-lambert", **source))
    assert incident_power(device) == pytest.approx(power, rel=1e-12)
    assert jax.jit(pairs)(device) == pytest.approx(photons, rel=1e-12)


def test_prescribed_generation_adds_up():
    profile = jaxdd.Rate(lambda x, peak: peak * jnp.exp(-x / 4e-8), peak=3e27)
    film = layer(generation=1e27, generation_profile=profile, generation_table=[[0, 0], [5e-8, 2e27]])
    x = np.linspace(0, 1e-7, 8)
    expected = 1e27 * x + 3e27 * 4e-8 * -np.expm1(-x / 4e-8) + 2e34 * np.minimum(x, 5e-8) ** 2
    np.testing.assert_allclose(jax.jit(absorbed)(Device(layers=[film]), [x])[0], expected, rtol=1e-11)


def test_gradients_equal_central_differences():
    device = stack(ON_GLASS, 3, 4).set({"optics.spectrum": RAMP, "m4.quantum_yield": 0.9, "optics.bins": 16})
    paths = [path for path in device.parameters() if path.endswith(("thickness", "yield"))]
    assert len(paths) == len(ON_GLASS) + 1

    def scaled(factors):
        return pairs(device.set({path: device.get(path) * factors[i] for i, path in enumerate(paths)})) / 1e21

    one, steps = np.ones(len(paths)), 1e-5 * np.eye(len(paths))
    values = jax.jit(jax.vmap(scaled))(np.concatenate([one + steps, one - steps])).reshape(2, -1)
    np.testing.assert_allclose(jax.jit(jax.grad(scaled))(one), (values[0] - values[1]) / 2e-5, rtol=1e-6)


def test_device_without_optics_pays_one_product():
    device = Device(layers=[layer(generation=1e27)])
    assert [e.primitive.name for e in jax.make_jaxpr(absorbed)(device, depths_of(device)).eqns] == ["mul"]
    assert incident_power(device) == 1000


@pytest.mark.parametrize("optics", [None, Optics(model="beer-lambert", photon_flux=1e21)])
def test_quantum_efficiency_needs_wavelengths(optics):
    device = Device(layers=[layer(absorption=optics and 1e7)], optics=optics)
    with pytest.raises(InputError, match="no wavelengths"):
        absorbed_per_photon(device, 500e-9, depths_of(device))


@pytest.mark.parametrize(
    ("keys", "optics", "message"),
    [
        ({"absorption": 1e7}, None, r"add the table \[optics\]"),
        ({}, {}, "no layer absorbs"),
        ({"absorption": 1e7}, {}, "needs nk or refractive_index"),
        ({"nk": DYE, "absorption": 1e7}, {}, "not both"),
        ({"nk": DYE, "thickness": 2e-4}, {}, "coherent = false"),
        ({"nk": DYE, "coherent": "no"}, {}, "true or false"),
        ({"nk": DYE[::-1]}, {}, "must ascend"),
        ({"nk": [[400, 2, 0], [500, 2, 0]]}, {}, "wavelength in row 1 is 400 m"),
        ({"nk": [[4e-7, 2, 0], [5e-7, 2, math.nan]]}, {}, "k in row 2 is nan"),
        ({"nk": RAMP}, {}, "rows of wavelength"),
        ({"nk": "film.csv"}, {}, "only a device file"),
        ({"nk": DYE}, {"wavelength": 532}, "above the limit"),
        ({"nk": DYE}, {"wavelength": 5e-7, "spectrum": RAMP}, "replace the spectrum"),
        ({"nk": DYE}, {"irradiance": 500}, "scale it with suns"),
        ({"nk": DYE}, {"reflectance": 0.1}, "is for Beer-Lambert"),
        ({"nk": DYE}, {"model": "beer-lambert", "photon_flux": 1e21}, "needs a wavelength or a spectrum"),
        ({"nk": DYE}, {"front": [Coating(name="glass", refractive_index=1.5)]}, "glass.thickness is missing"),
    ],
)
def test_optics_that_make_no_sense_are_refused(keys, optics, message):
    with pytest.raises(InputError, match=message):
        Device(
            layers=[layer(**keys)],
            optics=None if optics is None else Optics(**{"model": "transfer-matrix"} | optics),
        )
