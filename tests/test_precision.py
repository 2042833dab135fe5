import jax
import pytest

import jaxdd


@pytest.mark.parametrize(
    "run",
    [
        jaxdd.metrics,
        lambda cell: jaxdd.jv(cell, [0.0]),
        lambda cell: jaxdd.fit(
            cell, jaxdd.JVData([0, 0.5, 0.9, 1], [-200, -190, -100, 50]), {"absorber.mu_n": (1e-9, 1e-6)}
        ),
    ],
)
def test_single_precision_is_named_as_the_cause(run):
    cell = jaxdd.example("organic")
    with jax.enable_x64(False), pytest.raises(jaxdd.InputError, match="double precision is switched off"):
        run(cell)
