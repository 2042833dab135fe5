"""The choices that a user can make about the mesh."""

from typing import Any

from jaxdd.device.layer import Layer
from jaxdd.device.part import Part, as_leaf, choice, positive, setting
from jaxdd.device.processes import whole_number

MAX_CELLS = 200_000


def _whole_numbers(value: Any, name: str) -> int | tuple[int, ...]:
    if isinstance(value, list | tuple):
        return tuple(whole_number(count, name, 2, MAX_CELLS) for count in value)
    return whole_number(value, name, 2, MAX_CELLS)


class Mesh(Part):
    """How a device is divided into cells. The default needs no tuning."""

    kind: str = choice(("auto", "tanh"), "graded by screening lengths, or the paper's tanh map", "auto")
    cells: int | tuple[int, ...] | None = setting(_whole_numbers, "per layer: one number, or a list", None)
    refine: float = setting(
        lambda value, name: float(as_leaf(value, name, "", positive(1e4))), "multiplies the cells", 1.0
    )
    xi: float = setting(
        lambda value, name: float(as_leaf(value, name, "", positive(12))), "grading of the tanh map", 5.0
    )
    quadrature: str = choice(
        ("half-cell", "simpson"), "how recombination is integrated over a cell", "half-cell"
    )

    def _cell_counts(self, layers: tuple[Layer, ...]) -> tuple[int, ...]:
        """Cells in each layer. They follow from the structure alone, so new values never recompile."""
        cells = self.cells or _default_cell_counts(layers)
        if isinstance(cells, int):
            cells = (cells,) * len(layers)
        return tuple(max(2, round(count * self.refine)) for count in cells)


def _default_cell_counts(layers: tuple[Layer, ...]) -> tuple[int, ...]:
    """Ions, and recombination through a level, act in thin zones that need more cells."""
    sharp = [layer.tau_n is not None or bool(layer.traps or layer.ions) for layer in layers]
    has_faces = any(layer.interface is not None for layer in layers)
    species = sum(len(layer.ions) for layer in layers)
    if species > 1 or (species and has_faces):
        few, outer, inner = 272, 156, 248
    elif species:
        few, outer, inner = 176, 96, 160  # Ions push most of a bias into the transport layers.
    elif any(sharp) or has_faces:
        few, outer, inner = 168, 64, 160
    else:
        few, outer, inner = 96, 24, 84
    if len(layers) < 3:
        return (few,) * len(layers)

    def at_an_end(index: int) -> int:
        """It is taken for a transport layer, unless it has physics of its own."""
        layer = layers[index]
        return inner if sharp[index] or layer.excitons or layer.absorption is not None else outer

    return at_an_end(0), *(inner,) * (len(layers) - 2), at_an_end(-1)
