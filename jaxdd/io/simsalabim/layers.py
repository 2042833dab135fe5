"""A SIMsalabim layer file as a `Layer`."""

# The parts of a device convert plain numbers and lists, which their annotations cannot say.
# mypy: disable-error-code="arg-type"

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxdd.constants import CHARGE, VACUUM_PERMITTIVITY
from jaxdd.device.device import MAX_LAYERS
from jaxdd.device.layer import Layer
from jaxdd.device.processes import Dissociation, Interface, Ion, Transport, Trap
from jaxdd.errors import InputError
from jaxdd.io.simsalabim.files import Parameters, Rows

_TRAP_KINDS = {-1: "acceptor", 0: "neutral", 1: "donor"}
# Ten times a thermal velocity: no carrier arrives fast enough to be held up by such an interface.
_TRANSPARENT = 1e6


def layer_of(file: Parameters, stack: Sequence[Parameters], light: dict[str, Any]) -> Layer:
    """The layer in `file`, which is one of `stack`. `light` holds its keys for generation and optics."""
    # SIMsalabim's ions have no counter-charge, so doping cancels the one that jaxdd gives them. The same
    # doping stands for ions that cannot move.
    ionic = file.number("N_cation", 0) - file.number("N_anion", 0)
    langevin = file.is_on("useLangevin")
    with file.blamed():
        return Layer(
            name=_name(file),
            thickness=file.number("L"),
            permittivity=file.number("eps_r"),
            electron_affinity=file.number("E_c"),
            bandgap=_below_conduction_band(file, file.number("E_v")),
            dos_c=file.number("N_c"),
            dos_v=file.number("N_c"),
            mu_n=file.number("mu_n"),
            mu_p=file.number("mu_p"),
            donors=file.number("N_D", 0) + max(ionic, 0),
            acceptors=file.number("N_A", 0) + max(-ionic, 0),
            bimolecular=0.0 if langevin else file.number("k_direct"),
            langevin=file.number("preLangevin") if langevin else 0.0,
            ions=[*_ions(file, stack, "cation", 1), *_ions(file, stack, "anion", -1)],
            traps=_traps(file),
            interface=None if file is stack[-1] else _interface(file),
            dissociation=_dissociation(file),
            transport_n=_transport(file, "n"),
            transport_p=_transport(file, "p"),
            **light,
        )


def _name(file: Parameters) -> str:
    return file.prefix.rstrip(".")


def _below_conduction_band(file: Parameters, level: float) -> float:
    # Rounded so that a saved device shows 1.28, not 1.2800000000000002.
    return round(level - file.number("E_c"), 12)


def _transport(file: Parameters, carrier: str) -> Transport | None:
    if not file.option(f"mob{carrier}Dep", (0, 1)):
        return None
    gamma = file.number(f"gamma_{carrier}")
    if gamma and file.is_on("useLangevin"):
        file.note(f"useLangevin gamma_{carrier}", "the Langevin rate uses the mobility at zero field")
    return Transport(poole_frenkel=gamma)


def _dissociation(file: Parameters) -> Dissociation | None:
    if not file.is_on("fieldDepG"):
        return None
    if file.option("thermLengDist", range(1, 6)) != 1:
        file.note("thermLengDist", "every bound pair has the separation a, as with thermLengDist = 1")
    return Dissociation(
        separation=file.number("a"), decay=file.number("k_f"), free_fraction=file.number("P0")
    )


def _levels(file: Parameters, place: str) -> Rows:
    """The energy and the density of each trap level, where `place` is "bulk" or "int"."""
    if not file.says(f"{place}TrapFile", "none"):
        return file.table(f"{place}TrapFile", "E Ntrap")
    density = file.number(f"N_t_{place}", 0)
    return np.array([[file.number(f"E_t_{place}"), density]]) if density else np.empty((0, 2))


def _traps(file: Parameters) -> list[Trap]:
    levels = _levels(file, "bulk")
    if len(levels) > MAX_LAYERS:
        raise InputError(f"bulkTrapFile holds {len(levels)} levels; the limit is {MAX_LAYERS}")
    return [
        Trap(
            name="bulk" if len(levels) == 1 else f"bulk{number}",
            kind=_TRAP_KINDS[file.option("bulkTrapType", _TRAP_KINDS)],
            density=density,
            depth=_below_conduction_band(file, energy),
            capture_n=file.number("C_n_bulk"),
            capture_p=file.number("C_p_bulk"),
        )
        for number, (energy, density) in enumerate(levels, start=1)
    ]


def _interface(file: Parameters) -> Interface | None:
    if slow := [key for key in ("nu_int_n", "nu_int_p") if file.number(key) < _TRANSPARENT]:
        file.note(" ".join(slow), "carriers cross the interface freely, as if this velocity were infinite")
    if len(slow) < 2 and file.is_on("useLangevin"):
        file.note(
            "useLangevin nu_int_n nu_int_p",
            "SIMsalabim's Langevin rate at the interface grows with these velocities; here it does not",
        )
    energies, densities = _levels(file, "int").T
    if (density := densities.sum()) == 0:
        return None
    if len(energies) > 1:
        file.note("intTrapFile", f"its {len(energies)} levels become one, at their mean energy")
    if file.option("intTrapType", _TRAP_KINDS):
        shift = CHARGE * density * file.number("L") / (file.number("eps_r", 1e-9) * VACUUM_PERMITTIVITY)
        file.note(
            "intTrapType",
            f"interface traps hold no charge (worth up to {shift * 1e3:.2g} mV across the layer)",
        )
    return Interface(
        velocity_n=density * file.number("C_n_int"),
        velocity_p=density * file.number("C_p_int"),
        trap_depth=_below_conduction_band(file, energies @ densities / density),
    )


def _ions(file: Parameters, stack: Sequence[Parameters], species: str, charge: int) -> list[Ion]:
    """The ions of one sign that start in this layer, if they move."""
    key = f"mu_{species}"
    density, mobility = file.number(f"N_{species}"), file.number(key, 0)
    if not density or not mobility:
        return []
    if not file.is_on("ionsMayEnter"):
        raise InputError(f"ionsMayEnter must be 1 in a layer with mobile {species}s")
    place, entered = stack.index(file), []
    for side in (stack[:place][::-1], stack[place + 1 :]):
        for other in itertools.takewhile(lambda layer: layer.is_on("ionsMayEnter"), side):
            if other.number(key) == 0:
                other.note(f"ionsMayEnter {key}", f"the {species}s of {_name(file)} stay out of this layer")
                break
            if other.number(key) != mobility:
                other.note(
                    key,
                    f"the {species}s of {_name(file)} keep their own mobility here, which shows in time only",
                )
            entered.append(other)
    enters = [_name(layer) for layer in stack if layer in entered]
    return [Ion(name=species, charge=charge, density=density, mobility=mobility, enters=tuple(enters))]
