"""A second drift-diffusion solver, in NumPy and SciPy, that shares no code and little method with jaxdd.

Its unknowns are the potential and the electrochemical potentials, in kT. Layers share the node on a face, the
flux is the logarithmic mean of the density times the slope of the electrochemical potential, Jacobians come
from complex steps, and time steps are BDF2. It reads only a device's numbers: statistics, doping, uniform
generation, bimolecular and SRH recombination, interfaces, contacts and ions. The anode is on the right.
"""

import numpy as np
from scipy import constants, optimize, sparse
from scipy.sparse.linalg import splu

Q = constants.e
_ROOTS, _WEIGHTS = np.arange(0.05, 7, 0.1), 0.1 * 4 / np.sqrt(np.pi)


def occupancy(statistics, eta):
    if statistics == "fermi-dirac":
        return _WEIGHTS * (1 / (np.exp(_ROOTS**2) * np.exp(-eta)[..., None] + 1)) @ _ROOTS**2
    return 1 / (np.exp(-eta) + (0.27 if statistics == "blakemore" else 0.0))


def log_mean(a, b):
    d = np.log(b / a)
    small = np.abs(d.real) < 1e-3
    return np.where(small, a * (1 + d / 2 + d * d / 6 + d**3 / 24), (b - a) / np.where(small, 1, d))


class Reference:
    """`u` holds the potential, electrons, holes and each ion species in rows, and nodes in columns."""

    def __init__(self, device, cells=100):
        self.device, self.layers = device, device.layers
        self.kt = constants.k * device.temperature / Q
        fraction = (1 + np.tanh(3.8 * np.linspace(-1, 1, cells + 1)) / np.tanh(3.8)) / 2
        self.steps = [np.diff(fraction) * layer.thickness for layer in self.layers]
        self.nodes = [slice(i * cells, (i + 1) * cells + 1) for i in range(len(self.layers))]
        self.size = self.nodes[-1].stop
        self.ions = [(layer, ion) for layer in self.layers for ion in layer.ions]
        self.charges = np.array([-1, 1, *(ion.charge for _, ion in self.ions)])
        self.reached = np.zeros((len(self.ions), self.size), bool)
        for row, (home, ion) in zip(self.reached, self.ions, strict=True):
            for layer, nodes in zip(self.layers, self.nodes, strict=True):
                row[nodes] |= layer is home or layer.name in ion.enters
        self.levels = [self._neutral_level(layer) for layer in self.layers]
        self.work = [
            level if contact.work_function is None else contact.work_function
            for contact, level in ((device.left, self.levels[0]), (device.right, self.levels[-1]))
        ]
        self.frozen = None  # a state whose ions stay where they are
        self.voltage, self.suns = 0.0, 0.0
        self.u = np.zeros((1 + len(self.charges), self.size))
        for level, nodes in zip(self.levels, self.nodes, strict=True):
            self.u[0, nodes] = -level / self.kt
        for row, (home, ion) in enumerate(self.ions):
            self.u[3 + row] = (
                -ion.charge * self.levels[[x.name for x in self.layers].index(home.name)] / self.kt
            )
        self.u[3:] *= self.reached
        self.u = self._newton(self.u, 0.0, 0.0, limit=400)

    def _carriers(self, layer, potential, electrons=0.0, holes=0.0):
        statistics, edge = layer.statistics or self.device.statistics, layer.electron_affinity / self.kt
        return (
            layer.dos_c * occupancy(statistics, electrons + potential + edge),
            layer.dos_v * occupancy(statistics, holes - potential - edge - layer.bandgap / self.kt),
        )

    def _neutral_level(self, layer):
        def charge(level):
            n, p = self._carriers(layer, -level / self.kt)
            return p - n + layer.donors - layer.acceptors

        top = layer.electron_affinity
        return optimize.brentq(charge, top - 0.4, top + layer.bandgap + 0.4, xtol=1e-14)

    def _ion(self, row, u):
        ion = self.ions[row][1]
        rarity = np.exp(ion.charge * u[..., 0, :] - u[..., 3 + row, :]) / ion.density
        return 1 / (rarity + (0.0 if ion.max_density is None else 1 / ion.max_density))

    def _at_level(self, layer, depth):
        depth = layer.bandgap / 2 if depth is None else depth
        return -(layer.electron_affinity + depth) / self.kt

    def terms(self, u, voltage, suns):
        """Stored particles and their net gain at each node, and the flux through each edge."""
        stored, gain, flux = np.zeros_like(u), np.zeros_like(u), np.zeros_like(u[..., 1:])
        faces = []
        for layer, nodes, h in zip(self.layers, self.nodes, self.steps, strict=True):
            v, edges = u[..., nodes], slice(nodes.start, nodes.stop - 1)
            volume, slope = (np.append(h, 0) + np.append(0, h)) / 2, np.diff(v) / h
            n, p = self._carriers(layer, v[..., 0, :], v[..., 1, :], v[..., 2, :])
            faces.append(np.stack([n, p])[..., [0, -1]])
            excess = -n * p * np.expm1(-v[..., 1, :] - v[..., 2, :])
            rate = suns * layer.generation - layer.bimolecular * excess
            if layer.tau_n is not None:
                n1, p1 = self._carriers(layer, self._at_level(layer, layer.trap_depth))
                rate -= excess / (layer.tau_p * (n + n1) + layer.tau_n * (p + p1))
            gain[..., 1:3, nodes] += (volume * rate)[..., None, :]
            charge, moving = layer.donors - layer.acceptors + p - n, [(1, n, layer.mu_n), (2, p, layer.mu_p)]
            for row, (home, ion) in enumerate(self.ions):
                if layer is home or layer.name in ion.enters:
                    density = self._ion(row, v if self.frozen is None else self.frozen[:, nodes])
                    charge = charge + ion.charge * (density - (layer is home) * ion.density)
                    stored[..., 3 + row, nodes] -= volume * (layer is home) * ion.density
                    moving.append((3 + row, density, ion.mobility / abs(ion.charge)))
            for row, density, mobility in moving:
                stored[..., row, nodes] += volume * density
                mean = log_mean(density[..., :-1], density[..., 1:])
                flux[..., row, edges] = -self.kt * mobility * mean * slope[..., row, :]
            gain[..., 0, nodes] += volume * charge
            flux[..., 0, edges] = -layer.permittivity * constants.epsilon_0 * self.kt / Q * slope[..., 0, :]
        gain[..., 1:] += flux
        gain[..., :-1] -= flux
        self._add_interfaces(gain, u, faces)
        self._add_contacts(stored, gain, u, faces, voltage)
        return stored, gain, flux

    def _add_interfaces(self, gain, u, faces):
        for i, layer in enumerate(self.layers):
            if (face := layer.interface) is None:
                continue
            node, level = self.nodes[i].stop - 1, self._at_level(layer, face.trap_depth)
            gain[..., 0, node] += face.charge
            if face.velocity_n * face.velocity_p > 0:
                n, p = faces[i][..., 1] + faces[i + 1][..., 0]
                n1, p1 = np.add(self._carriers(layer, level), self._carriers(self.layers[i + 1], level))
                excess = -n * p * np.expm1(-u[..., 1, node] - u[..., 2, node])
                rate = excess / ((n + n1) / face.velocity_p + (p + p1) / face.velocity_n)
                gain[..., 1:3, node] -= rate[..., None]

    def _add_contacts(self, stored, gain, u, faces, voltage):
        for end, contact, bias in ((0, self.device.left, 0.0), (-1, self.device.right, voltage / self.kt)):
            potential = -self.work[end] / self.kt
            gain[..., 0, end] = potential + bias - u[..., 0, end]
            dark = self._carriers(self.layers[end], potential)
            for row, velocity in enumerate((contact.velocity_n, contact.velocity_p)):
                if np.isinf(velocity):
                    stored[..., 1 + row, end] = 0
                    gain[..., 1 + row, end] = self.charges[row] * bias - u[..., 1 + row, end]
                else:
                    gain[..., 1 + row, end] -= velocity * (faces[end][row][..., end] - dark[row])

    def _derivatives(self, u, voltage, suns):
        """Of the stored particles and of their gain. Nodes three apart share one complex step."""
        fields, node = len(u), np.arange(self.size)
        colours = np.eye(fields)[:, None, :, None] * (node % 3 == np.arange(3)[:, None])[:, None]
        field, shift, row, at = np.meshgrid(*map(np.arange, (fields, 3, fields, self.size)), indexing="ij")
        by = at + (shift - at + 1) % 3 - 1
        inside = (by >= 0) & (by < self.size)
        where = (row * self.size + at)[inside], (field * self.size + by)[inside]
        return [
            sparse.csr_array((each.imag[inside] * 1e30, where), shape=(u.size, u.size))
            for each in self.terms(u + 1e-30j * colours, voltage, suns)[:2]
        ]

    def _constraints(self, steady):
        """Rows that are kept, rows on `u`, and rows on the stored particles.

        Settled ions have a flat electrochemical potential and a known count. Out of reach, it is zero.
        """
        kept, on_u, on_stored = np.ones(self.u.shape), [], []
        for row, reached in enumerate(self.reached):
            index = (3 + row) * self.size + np.arange(self.size)
            inside = index[reached]
            kept[3 + row] = reached & (not steady)
            on_u += [(i, i, 1.0) for i in index[~reached]]
            if steady and self.frozen is not None:
                on_u += [(i, i, 1.0) for i in inside]
            elif steady:
                on_u += [(i, j, sign) for i in inside[:-1] for j, sign in ((i, 1.0), (i + 1, -1.0))]
                on_stored += [(inside[-1], i, 1.0) for i in inside]

        def matrix(entries):
            rows, columns, values = np.array([(0, 0, 0.0), *entries]).T
            return sparse.csr_array((values, (rows.astype(int), columns.astype(int))), (self.u.size,) * 2)

        return sparse.diags_array(kept.ravel()), matrix(on_u), matrix(on_stored)

    def _newton(self, u, voltage, suns, rate=0.0, history=0.0, limit=25):
        """Solves gain = rate * stored + history."""
        kept, on_u, on_stored = self._constraints(steady=rate == 0)
        change = np.inf
        for _ in range(limit):
            stored, gain, _ = self.terms(u, voltage, suns)
            if change > 1e-2:
                by_stored, by_gain = self._derivatives(u, voltage, suns)
                solve = _factorised(kept @ (by_gain - rate * by_stored) + on_u + on_stored @ by_stored)
            residual = kept @ (gain - rate * stored - history).ravel()
            step = -solve(residual + on_u @ u.ravel() + on_stored @ stored.ravel()).reshape(u.shape)
            if suns == voltage == 0 and not rate:
                step[1:3] = -u[1:3]  # Equilibrium is known, and its minority carriers are ill-conditioned.
            u, change = u + np.sign(step) * np.log1p(np.abs(step)), np.abs(step).max()
            if change < 1e-6:
                return u
        raise ArithmeticError(f"no convergence at {voltage} V and {suns} suns")

    def settle(self, voltage, suns=1.0):
        """Moves to a steady state, and returns its current (A/m2)."""
        if suns != self.suns:
            self.u, self.suns = self._newton(self.u, self.voltage, suns, limit=200), suns
        for bias in np.linspace(self.voltage, voltage, 2 + int(abs(voltage - self.voltage) / 0.11))[1:]:
            self.u, self.voltage = self._newton(self.u, bias, suns, limit=60), bias
        return self._current(self.u)[0]

    def _current(self, u, moving=2):
        """The conduction current and the displacement in the middle of the device."""
        flux = -Q * self.terms(u, self.voltage, self.suns)[2][:, self.size // 2]
        return self.charges[:moving] @ flux[1 : 1 + moving], flux[0]

    def scan(self, voltages, step):
        """The current at `voltages`, which are `step` seconds apart, from the steady state at the first."""
        currents, past = [self.settle(voltages[0])], [self.u] * 2
        for index, voltage in enumerate(voltages[1:]):
            now, *before = np.array([1.5, -2.0, 0.5] if index else [1.0, -1.0, 0.0]) / step
            history = sum(w * self.terms(u, 0.0, 0.0)[0] for w, u in zip(before, past, strict=True))
            u = self._newton(2 * past[0] - past[1], voltage, self.suns, now, history)
            conduction, displacement = np.transpose([self._current(x, len(u) - 1) for x in (u, *past)])
            currents.append(conduction[0] + displacement @ [now, *before])
            self.u, self.voltage, past = u, voltage, [u, past[0]]
        return np.array(currents)

    def impedance(self, frequencies):
        """Around the present steady state, in ohm m2."""
        kept, on_u, _ = self._constraints(steady=False)
        by_stored, by_gain = self._derivatives(self.u, self.voltage, self.suns)
        push = self.terms(self.u + 0j, self.voltage + 1e-30j, self.suns)[1].imag.ravel() * 1e30

        def follow(change):
            return np.imag(self._current(self.u + 1e-30j * change, len(self.charges))) * 1e30

        def at(s):
            change = -_factorised(kept @ (by_gain - s * by_stored) + on_u)(push).reshape(self.u.shape)
            return 1 / ((follow(change.real) + 1j * follow(change.imag)) @ [1, s])

        return np.array([at(2j * np.pi * frequency) for frequency in frequencies])


def _factorised(matrix):
    scale = 1 / abs(matrix).max(axis=1).toarray().ravel()
    factors = splu(sparse.csc_array(sparse.diags_array(scale) @ matrix))
    return lambda rhs: factors.solve((scale * rhs).astype(matrix.dtype))
