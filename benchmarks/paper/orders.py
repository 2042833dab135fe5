"""The orders of convergence in space and in time, on the paper's perovskite cell."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import jaxdd
from benchmarks.paper import Finding, Findings, new_figure
from jaxdd.plots.style import legend, line, panels, points

NAMES = "phi", "n", "p", "P"
END = 4.0  # s


def in_space(cells: Sequence[int] = (50, 100, 200, 400, 800), finest: int = 3200) -> tuple[Findings, Figure]:
    """The steady state at 0.8 V under light, on the paper's tanh mesh with this many cells in each layer."""
    device = jaxdd.example("paper-perovskite").set({"mesh.kind": "tanh"})
    truth = _variables(jaxdd.profiles(device.set({"mesh.cells": finest}), 0.8)).reshape(4, 3, finest + 1)
    errors = []
    for count in cells:
        found = jaxdd.profiles(device.set({"mesh.cells": count}), 0.8)
        errors.append(_error(found, truth[..., :: finest // count].reshape(4, -1)))
    figure = new_figure()
    slopes = _draw(panels(figure)[0], 900 / (3 * np.array(cells)), errors, 2, "Mean cell size (nm)")
    return {f"order of {name}": Finding(slope, 2) for name, slope in zip(NAMES, slopes, strict=True)}, figure


def in_time(
    steps: Sequence[int] = (16, 24, 32, 48, 64, 96),
    tolerances: Sequence[float] = tuple(0.01 / 3 ** np.arange(9)),
) -> tuple[Findings, Figure]:
    """After a smooth rise of 0.6 V: in fixed steps, and as in the paper by tightening the tolerance."""
    device = jaxdd.example("paper-perovskite").set({"mesh.cells": 100})  # One mesh for every run.
    protocol = jaxdd.Protocol([0, END], _smooth_rise)

    def run(**options: float) -> jaxdd.Transient:
        return jaxdd.transient(device, protocol, END, profiles=True, **options)

    truth = _variables(run(fixed_step=END / (8 * max(steps)), rtol=1e-11).profiles)
    studies = {"fixed": [run(fixed_step=END / count, rtol=1e-11) for count in steps]}
    if len(tolerances):
        studies["adaptive"] = [run(rtol=rtol, atol=1e-3 * rtol) for rtol in tolerances]
    findings, figure = {}, new_figure()
    for axes, (kind, runs) in zip(panels(figure, 1, len(studies)), studies.items(), strict=True):
        sizes = np.array([END / (int(each.steps) - 1) for each in runs])
        slopes = _draw(
            axes, sizes, [_error(each.profiles, truth) for each in runs], 5, f"Mean step, {kind} (s)"
        )
        findings |= {
            f"order of {name}, {kind} steps": Finding(x, 5) for name, x in zip(NAMES, slopes, strict=True)
        }
    return findings, figure


def _smooth_rise(time: jax.Array) -> jax.Array:
    return 0.6 * jnp.sin(jnp.pi * time / (2 * END)) ** 4


def _variables(found: jaxdd.Profiles) -> np.ndarray:
    return np.stack([found.potential, found.n, found.p, found.ions["absorber.cation"]])


def _error(found: jaxdd.Profiles, truth: np.ndarray) -> np.ndarray:
    """In the L2 norm, relative to that of the variable."""
    width = np.asarray(found.width)
    return np.sqrt((_variables(found) - truth) ** 2 @ width / (truth**2 @ width))


def _draw(axes: Axes, sizes: np.ndarray, errors: list[np.ndarray], order: int, label: str) -> np.ndarray:
    for index, (name, values) in enumerate(zip(NAMES, np.transpose(errors), strict=True)):
        axes.loglog(sizes, values, label=name, **points(index) | line(index))
    axes.loglog(
        sizes, 2 * np.max(errors[0]) * (sizes / sizes[0]) ** order, "k", linewidth=0.8, label=f"order {order}"
    )
    axes.set(xlabel=label, ylabel="Relative L2 error")
    axes.tick_params(axis="x", which="minor", labelsize="x-small")
    legend(axes)
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]
