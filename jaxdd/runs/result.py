"""What every result shares: named fields with units, a table, and a flag that is never wrongly true."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from jaxdd.device.device import Device
from jaxdd.display import Tabular
from jaxdd.errors import ConvergenceError
from jaxdd.types import Flag, Tree, is_traced


def column(unit: str = "") -> Any:
    """A field that goes into the result's table. It may hold a dict of columns, or None."""
    return eqx.field(metadata={"unit": unit})


def aside(static: bool = False) -> Any:
    """A field that stays out of the table."""
    return eqx.field(static=static)


class Result(eqx.Module, Tabular):
    """Values are NaN wherever `converged` is false."""

    converged: Bool[Array, "..."]

    def __repr__(self) -> str:
        return eqx.tree_pformat(self, short_arrays=False)

    def table(self) -> dict[str, np.ndarray]:
        """Columns of equal length, with SI units in their names: ready for `pandas.DataFrame`."""
        columns = dict(self._columns())
        return dict(zip(columns, map(np.ravel, np.broadcast_arrays(*columns.values())), strict=True))

    def _columns(self) -> Iterator[tuple[str, np.ndarray]]:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if "unit" not in field.metadata or value is None:
                continue
            name, unit = (
                field.name.replace("_", " "),
                field.metadata["unit"] and f" ({field.metadata['unit']})",
            )
            named = (
                {f"{name} {key}": each for key, each in value.items()}
                if isinstance(value, dict)
                else {name: value}
            )
            for label, values in named.items():
                if np.iscomplexobj(values):
                    yield f"real {label}{unit}", np.real(np.asarray(values))
                    yield f"imaginary {label}{unit}", np.imag(np.asarray(values))
                else:
                    yield label + unit, np.asarray(values)

    def _display(self) -> dict[str, Any]:
        return self.table()


AnyResult = TypeVar("AnyResult", bound=Result)


def is_valid(device: Device) -> Flag:
    """Whether every number is in its range, which could not be checked if it was traced when it was set."""
    return jnp.all(jnp.stack([jnp.asarray(holds) for holds in device._checks()]))


def void_unless(converged: Bool[Array, "..."], values: Tree) -> Tree:
    """`values`, with NaN in them and in their derivatives where not converged. Leading axes must match."""
    return _scaled(jnp.where(converged, 1.0, jnp.nan), values)


def checked(result: AnyResult, device: Device, throw: bool, explain: Callable[[], str]) -> AnyResult:
    """`result`, unless `throw` is set and it did not converge. `explain` says where, and what to try."""
    if not throw:
        return result
    if is_traced(result.converged):
        return _scaled(
            jax.lax.platform_dependent(jnp.all(result.converged), cpu=_one_or_raise, default=_one), result
        )
    if np.all(result.converged):
        return result
    if not is_traced(device):
        device.set(device.parameters())
    raise ConvergenceError(f"{explain()}; throw=False returns NaN there instead", result)


def _scaled(factor: Array, values: Tree) -> Tree:
    def scale(leaf: Any) -> Any:
        if not eqx.is_inexact_array(leaf):
            return leaf
        return leaf * factor.reshape(factor.shape + (1,) * (leaf.ndim - factor.ndim))

    return jax.tree.map(scale, values)


def _one(_: Flag) -> Array:
    return jnp.ones(())


def _one_or_raise(converged: Flag) -> Array:
    # Raising from compiled code calls back to the host, which would stall an accelerator.
    message = (
        "jaxdd did not converge, or a parameter is out of range. Run the same call outside jit and vmap to "
        "learn where, or pass throw=False to get NaN and converged=False there."
    )
    return eqx.error_if(jnp.ones(()), ~converged, message)
