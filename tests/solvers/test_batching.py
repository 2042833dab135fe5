import jax
import jax.numpy as jnp
import numpy as np

from jaxdd.solvers.batching import compacting_while


def collatz(factor, start):
    """The steps from `start` down to 1, which differ widely between neighbours."""

    def step(last):
        return jnp.where(last[0] % 2, factor * last[0] + 1, last[0] // 2), last[1] + 1

    return compacting_while(lambda last: last[0] > 1, step, (start, jnp.zeros((), int)))[1]


def by_hand(number):
    return 0 if number == 1 else 1 + by_hand(3 * number + 1 if number % 2 else number // 2)


def test_a_batch_that_narrows_gives_each_member_its_own_result():
    starts = np.arange(1, 301)
    expected = np.array([by_hand(each) for each in starts])
    assert collatz(3, 27) == 111
    np.testing.assert_array_equal(jax.vmap(collatz, (None, 0))(3, starts), expected)
    nested = jax.vmap(jax.vmap(collatz))(np.full((3, 100), 3), starts.reshape(3, 100))
    np.testing.assert_array_equal(nested.ravel(), expected)


def test_one_slow_member_does_not_keep_the_whole_batch_iterating():
    seen = []

    def step(left):
        jax.debug.callback(seen.append, left)
        return left - 1

    needed = np.array([40] + 63 * [1])
    jax.vmap(lambda left: compacting_while(lambda left: left > 0, step, left))(needed)
    jax.effects_barrier()
    assert len(seen) == 64 + 39 * 4
