import numpy as np
import pytest

from banditinf.environments.normals import standard_normal


@pytest.mark.parametrize("bits", [np.random.SFC64, np.random.PCG64, np.random.MT19937])
def test_the_draws_and_the_state_after_them_are_numpys(bits):
    ours, theirs = np.random.Generator(bits(0)), np.random.Generator(bits(0))
    expected = theirs.standard_normal((1_000_000, 3))  # Hundreds come from the ziggurat's tail.
    assert np.array_equal(standard_normal(ours, 1_000_000, 3), expected)
    assert ours.random() == theirs.random()
