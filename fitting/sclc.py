"""Fit measured hole-only diodes at all their temperatures at once: python sclc.py FOLDER

The folder holds one folder for each material, with files named like 080nm_300K.txt.
"""

import sys
from pathlib import Path

import jaxdd

if len(sys.argv) != 2:
    sys.exit(__doc__)

# Only the valence band matters: it lies 5 eV deep. Both barriers to it are assumed to be 0.1 eV.
film = jaxdd.Layer(
    name="film",
    thickness="100 nm",
    permittivity=3.6,
    electron_affinity=3.0,
    bandgap=2.0,
    dos_c=1e27,
    dos_v=1e27,
    mu_n=1e-8,
    mu_p=1e-8,
    transport_p=jaxdd.Transport(disorder=0.06, poole_frenkel=1e-4, reference_temperature=300),
)
contact = jaxdd.Contact(work_function=4.9)
device = jaxdd.Device(layers=[film], left=contact, right=contact, anode="left")
bounds = {
    "film.mu_p": (1e-11, 1e-6),  # at 300 K and no field
    "film.transport_p.disorder": (0.02, 0.15),
    "film.transport_p.poole_frenkel": jaxdd.Free(-2e-4, 1e-3, shared=False),  # one for each temperature
    "film.acceptors": (1e20, 1e24),
}

for material in sorted(each for each in Path(sys.argv[1]).iterdir() if each.is_dir()):
    data = []
    for path in sorted(material.glob("*nm_*K.txt")):
        thickness, temperature = path.stem.split("_")
        (curve,) = jaxdd.read_jv(path, current_unit="mA/cm2", suns=0)
        conditions = {"film.thickness": thickness, "temperature": temperature}
        data.append(jaxdd.DataSet(curve, label=temperature, set=conditions, loss="log", window=(2, None)))
    result = jaxdd.fit(device, data, bounds, progress=True)
    print(f"\n{material.name}", result, sep="\n")
    jaxdd.plot(result, path=f"sclc_{material.name}.png")
