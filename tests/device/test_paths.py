import jax
import pytest

from jaxdd import InputError, Interface, Rate
from tests.system.devices import film, perovskite, stack


@pytest.mark.parametrize("structure", [film, stack])
def test_every_leaf_has_one_path(structure):
    device = structure()
    leaves, tree = jax.tree.flatten(device)
    numbered = jax.tree.unflatten(tree, range(len(leaves)))
    assert sorted(numbered.parameters().values()) == list(range(len(leaves)))
    assert jax.tree.structure(device.set(device.parameters())) == tree


def test_set_changes_one_value_of_a_copy():
    device, path = perovskite(), "absorber.ions.anion.density"
    before = device.parameters()
    assert device.set({path: "1e17 cm-3"}).parameters() == before | {path: 1e23}
    assert device.parameters() == before
    assert device.unit(path) == "m-3"


def test_changes_are_checked_together():
    device = film().set({"film.tau_n": 1e-6, "film.tau_p": 2e-6})
    assert device.set({"film.tau_n": None, "film.tau_p": None}).get("film.tau_n") is None


def test_a_table_can_be_removed_and_added():
    bare = perovskite().set({"first.interface": None})
    with pytest.raises(InputError, match="add that table first"):
        bare.get("first.interface.charge")
    assert bare.set({"first.interface": Interface(charge="1e10 cm-2")}).get("first.interface.charge") == 1e14


@pytest.mark.parametrize(
    ("path", "hint"),
    [("absorber.mun", "did you mean 'absorber.mu_n'"), ("mu_n", "say whose: first.mu_n, absorber.mu_n")],
)
def test_unknown_paths_get_a_hint(path, hint):
    with pytest.raises(InputError, match=hint):
        perovskite().set({path: 1.0})


def test_a_function_has_gradients_by_its_parameters_and_by_what_it_closes_over():
    def rate(named, captured):
        law = Rate(lambda depth, height: height * captured * depth, height=1.0)
        device = film().set({"film.generation_profile": law}).set({"film.generation_profile.height": named})
        return jax.jit(lambda each: each.layers[0].generation_profile(jax.numpy.array([2.0]))[0])(device)

    assert jax.grad(rate, (0, 1))(3.0, 5.0) == (10.0, 6.0)
