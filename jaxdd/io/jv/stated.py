"""The figures of merit that a file states."""

from jaxdd.io.measurement.source import Source
from jaxdd.io.tables import unit_scale

_NOT_A_RESULT = (
    r"(?<![a-z])(?:ref|set|dev\b|std|err|corr|calib|monitor|limit|slope|pseudo|r_?[os]c|time|delay)"
)
_SHORT_CIRCUIT = r"(?<![a-z])[ij][ _]?sc(?![a-z])|short[ _-]circuit curr"
_FIGURES = {
    "Voc": (r"(?<![a-z])[vu][ _]?oc(?![a-z])|open[ _-]circuit volt", "V"),
    "Jsc": (_SHORT_CIRCUIT, "A/m2"),
    "Isc": (_SHORT_CIRCUIT, "A"),
}


def stated_figure(source: Source, name: str) -> list[float]:
    """The magnitudes in SI of "Voc", "Jsc" or "Isc", wherever they are stated with a unit."""
    pattern, unit = _FIGURES[name]
    return [
        abs(value) * scale
        for fact in source.stated(pattern, _NOT_A_RESULT)
        if (scale := unit_scale(fact.unit, unit))
        for value in fact.values
    ]


def stated_without_unit(source: Source, name: str) -> list[float]:
    """The magnitudes of "Voc" or "Jsc", wherever they are stated without a unit."""
    facts = source.stated(rf"(?<![a-z]){name[0]}[ _]?{name[1:]}(?![a-z])", _NOT_A_RESULT)
    return [abs(value) for fact in facts if not fact.unit for value in fact.values]


def stated_fill_factors(source: Source) -> list[float]:
    """As fractions. The unit is ignored, since files often mark a fraction as %."""
    facts = source.stated(r"(?<![a-z])(?:ff|fill[ _]?factor)(?![a-z])", _NOT_A_RESULT)
    return [value / 100 if value > 1 else value for fact in facts for value in fact.values]
