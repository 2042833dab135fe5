"""The best design within bounds, by gradient steps from optax."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float
from scipy.stats import qmc

from jaxdd.device import paths as device_paths
from jaxdd.device.device import Device
from jaxdd.device.part import ANY, as_leaf
from jaxdd.device.processes import whole_number
from jaxdd.errors import ConvergenceError, InputError
from jaxdd.experiments.arguments import as_device
from jaxdd.experiments.result import Result
from jaxdd.experiments.sensitivity import Metric, as_metric, value_and_gradient
from jaxdd.types import Scalar, is_traced

# Each parameter lies (1 - cos(angle)) / 2 of the way between its bounds. No step can then leave them, and an
# optimum on a bound is a smooth one in the angle.
Angles: TypeAlias = Float[np.ndarray, " parameters"]
Objective: TypeAlias = Callable[[Angles], tuple[float, Angles]]

_TOLERANCE = 1e-5  # on the slope by each angle, as a fraction of the metric
_LONGEST_STEP, _SHORTEST_STEP = 0.5, 1e-7
_MARGIN = 0.01  # a start keeps this far from the bounds, where every slope by an angle vanishes
_ON_BOUND = 1e-4
_LBFGS = optax.chain(optax.scale_by_lbfgs(), optax.scale(-1.0))
_lbfgs_update = jax.jit(_LBFGS.update)


class Optimum(Result):
    """The best design that was met, also when the search has not converged."""

    device: Device
    value: Scalar
    values: dict[str, Scalar]
    history: Float[Array, " steps"]  # the metric at each step from the best start
    bounds: dict[str, tuple[float, float]]
    on_bounds: tuple[str, ...] = eqx.field(static=True)
    metric: str = eqx.field(static=True)

    _max_rows = 10_000

    def table(self) -> dict[str, np.ndarray]:
        """One row for each parameter."""
        rows = [
            (path, float(value), self.device.unit(path), *self.bounds[path], path in self.on_bounds)
            for path, value in self.values.items()
        ]
        names = "parameter", "value", "unit", "low", "high", "on a bound"
        return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))

    def __str__(self) -> str:
        verdict = "" if self.converged else "; not converged"
        return f"{self.metric}: {self.value:.5g}, from {self.history[0]:.5g}{verdict}\n{super().__str__()}"


class _Axis(NamedTuple):
    """One free number, which goes to all its paths."""

    paths: list[str]
    low: float
    high: float
    is_log: bool

    def at(self, fraction: float) -> tuple[float, float]:
        """The value, and its slope by the fraction."""
        if not self.is_log:
            return min(self.low + fraction * (self.high - self.low), self.high), self.high - self.low
        value = min(self.low * (self.high / self.low) ** fraction, self.high)
        return value, value * math.log(self.high / self.low)

    def share_of(self, value: Any) -> float:
        if value is None or not self.low <= value <= self.high:
            return 0.5
        scale = math.log if self.is_log else float
        return (scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low))


class _Descent(NamedTuple):
    cost: float
    angles: Angles
    history: list[float]
    converged: bool


def optimise(
    device: Device,
    bounds: Mapping[str, tuple[Any, Any]],
    metric: str | Metric = "pce",
    suns: Any = None,
    *,
    minimise: bool = False,
    starts: int = 1,
    steps: int = 200,
    optimiser: optax.GradientTransformation | None = None,
    frozen_at: Any = None,
    throw: bool = True,
) -> Optimum:
    """The device with the largest `metric`, which is as in `sensitivity`.

    Args:
        bounds: (low, high) by path. A key such as "absorber.mu_n = absorber.mu_p" ties its paths.
        starts: the device itself, and further starts spread between the bounds, for a metric with many peaks.
        steps: where to give up, for each start.
        optimiser: such as `optax.adam(0.05)`, in place of L-BFGS with a line search. The bounds are pi apart.
    """
    if is_traced((as_device(device), suns, frozen_at)):
        raise InputError("optimise runs a loop in Python, so it cannot go inside jit, vmap or grad")
    if optimiser is not None and not isinstance(optimiser, optax.GradientTransformation):
        raise InputError("optimiser must come from optax, such as optax.adam(0.05)")
    (function, name), axes = as_metric(metric, suns, frozen_at), _axes(device, bounds)
    steps, sign = whole_number(steps, "steps", 1, 10**6), 1 if minimise else -1

    def design(angles: Angles) -> dict[str, float]:
        fractions = np.sin(angles / 2) ** 2
        return {path: axis.at(x)[0] for axis, x in zip(axes, fractions, strict=True) for path in axis.paths}

    def objective(angles: Angles) -> tuple[float, Angles]:
        try:
            trial = device.set(design(angles))
        except InputError:  # Values within their bounds may still contradict each other.
            return math.nan, angles
        value, gradient = jax.device_get(value_and_gradient(function, trial))
        slopes = np.array([
            sum(gradient[path] for path in axis.paths) * axis.at(math.sin(angle / 2) ** 2)[1]
            for axis, angle in zip(axes, angles, strict=True)
        ])  # fmt: skip
        return sign * float(value) if np.isfinite(slopes).all() else math.nan, sign * slopes * np.sin(
            angles
        ) / 2

    spread = qmc.Halton(len(axes), scramble=False).random(whole_number(starts, "starts", 1, 10**4))
    spread[0] = [axis.share_of(device.get(axis.paths[0])) for axis in axes]
    origins = np.arccos(1 - 2 * np.clip(spread, _MARGIN, 1 - _MARGIN))
    descents = [_descend(objective, origin, steps, optimiser) for origin in origins]
    best = min(descents, key=lambda each: (math.isnan(each.cost), each.cost))
    values, edge = design(best.angles), np.sin(best.angles) ** 2 / 4 < _ON_BOUND
    found = Optimum(
        jnp.asarray(best.converged),
        device.set(values),
        jnp.asarray(sign * best.cost),
        {path: jnp.asarray(value) for path, value in values.items()},
        jnp.asarray(sign * np.array(best.history)),
        {path: (axis.low, axis.high) for axis in axes for path in axis.paths},
        tuple(path for axis, on in zip(axes, edge, strict=True) if on for path in axis.paths),
        name,
    )

    if best.converged or not throw:
        return found
    if math.isnan(best.cost):
        reason = f"{name} or its gradient is not finite at any start; check the device, or raise starts"
    elif len(best.history) > steps:
        reason = f"{name} was still changing after {steps} steps; raise steps"
    else:
        reason = f"the search for the best {name} stalled; narrow the bounds to designs that can be solved"
    raise ConvergenceError(f"{reason}; throw=False returns the best design so far", found)


def _descend(objective: Objective, angles: Angles, steps: int, optimiser: Any) -> _Descent:
    """Steps that are halved until they land on a design that solves and, under L-BFGS, on a better one."""
    cost, slopes = objective(angles)
    best = _Descent(cost, angles, [cost], False)
    if math.isnan(cost):
        return best
    is_lbfgs, first = optimiser is None, abs(cost)
    update = _lbfgs_update if is_lbfgs else optimiser.update
    state, fresh = (optimiser or _LBFGS).init(angles), True
    for _ in range(steps):
        size = max(abs(cost), first) or 1.0
        if np.abs(slopes).max() <= _TOLERANCE * size:
            return best._replace(converged=cost <= best.cost + _TOLERANCE * size)
        move, state = update(slopes / (first or 1.0), state, angles)
        move = np.asarray(move)
        if is_lbfgs:
            if not move @ slopes < 0:  # The curvature in its memory misleads it.
                fresh, (_, state) = True, update(slopes / (first or 1.0), _LBFGS.init(angles), angles)
            move = -slopes if fresh else move
            move = move * min(math.inf if fresh else 1.0, _LONGEST_STEP / np.abs(move).max())
        while True:
            new_cost, new_slopes = objective(angles + move)
            if new_cost <= cost + 1e-4 * move @ slopes or not (is_lbfgs or math.isnan(new_cost)):
                angles, cost, slopes, fresh = angles + move, new_cost, new_slopes, False
                break
            if not np.abs(move := move / 2).max() > _SHORTEST_STEP:
                if fresh or not is_lbfgs:  # Not even straight downhill is better: a kink, or a cliff.
                    return best._replace(converged=not math.isnan(new_cost))
                state, fresh = _LBFGS.init(angles), True
                break
        best.history.append(cost)
        best = best._replace(cost=cost, angles=angles) if cost <= best.cost else best
    return best


def _axes(device: Device, bounds: Any) -> list[_Axis]:
    if not isinstance(bounds, Mapping) or not bounds:
        raise InputError('give bounds by path, as in {"absorber.thickness": ("50 nm", "500 nm")}')
    axes: list[_Axis] = []
    for key, ends in bounds.items():
        if not isinstance(ends, tuple | list | np.ndarray) or len(ends) != 2:
            raise InputError(f"{key}: bounds must be a pair (low, high), not {ends!r:.60}")
        paths = [path.strip() for path in str(key).split("=")]
        for path in paths:
            field = device_paths.find(device, path)[1]
            if field.get("unit") != device.unit(paths[0]):
                raise InputError(
                    f"{key}: only physical numbers can be varied, and only those of one unit tied"
                )
            if paths.count(path) > 1 or any(path in axis.paths for axis in axes):
                raise InputError(f"{path} is named twice in the bounds")
            low, high = (
                as_leaf(x, f"a bound of {path}", field["unit"], field.get("range", ANY)) for x in ends
            )
        if not low < high < math.inf:
            raise InputError(
                f"{key}: bounds must be finite and run from low to high, not {low:g} to {high:g}"
            )
        axes.append(_Axis(paths, float(low), float(high), 0 < 5 * low <= high and field["unit"] != "eV"))
    return axes
