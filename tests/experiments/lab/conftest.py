"""One structure in many guises, so that the tests share their compiled programs."""

import pytest

import jaxdd


@pytest.fixture(scope="session")
def cell():
    """Thick, fast and with selective contacts, so that at open circuit n = p = sqrt(G / k) = 1e23 m-3."""
    film = jaxdd.Layer(
        name="absorber",
        thickness=5e-6,
        permittivity=3.5,
        electron_affinity=4.0,
        bandgap=1.4,
        dos_c=1e25,
        dos_v=1e25,
        mu_n=1e-2,
        mu_p=1e-2,
        generation=1e27,
        absorption=0,
        bimolecular=1e-19,
        tau_n=1e6,
        tau_p=1e6,
    )
    return jaxdd.Device(
        layers=[film],
        temperature=300,
        left=jaxdd.Contact(work_function=4.1, velocity_p=0),
        right=jaxdd.Contact(work_function=5.3, velocity_n=0),
        optics=jaxdd.Optics(model="beer-lambert", wavelength=600e-9),
        mesh=jaxdd.Mesh(cells=320),
    )


@pytest.fixture(scope="session")
def insulator(cell):
    """Too weakly lit for space charge. At -100 V, carriers cross it in 1 us."""
    contacts = {f"{side}.work_function": 4.7 for side in ("left", "right")}
    return cell.set(
        {
            "absorber.thickness": 1e-6,
            "absorber.mu_n": 1e-8,
            "absorber.mu_p": 1e-8,
            "absorber.generation": 1e24,
            **contacts,
        }
    )


@pytest.fixture(scope="session")
def solar_cell(cell):
    """Ordinary: every kind of loss matters somewhat."""
    film = {
        "thickness": 1.5e-7,
        "mu_n": 1e-7,
        "mu_p": 3e-8,
        "bimolecular": 2e-17,
        "tau_n": 2e-5,
        "tau_p": 2e-5,
    }
    film |= {"generation": 0, "absorption": 5e6}
    outside = {
        "series_resistance": 2e-4,
        "shunt_resistance": 0.3,
        "left.velocity_p": 1,
        "right.velocity_n": 3,
    }
    return cell.set({f"absorber.{key}": value for key, value in film.items()} | outside)


@pytest.fixture
def drawn(tmp_path):
    """Plots a result, checks its table, and returns the axes."""

    def drawn(result, **options):
        assert len({len(column) for column in result.table().values()}) == 1
        return jaxdd.plot(result, label="cell", path=tmp_path / "plot.svg", **options).axes

    return drawn
