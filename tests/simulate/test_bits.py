import numpy as np
import pytest

from mattis.simulate import bits


@pytest.mark.parametrize("size", [1, 7, 64, 65, 200])
def test_packing_loses_nothing_and_leaves_the_padding_clear(size):
    patterns = bits.random_patterns(np.random.default_rng(size), 5, size)
    spins = bits.unpack(patterns, size)
    np.testing.assert_array_equal(bits.pack(spins), patterns)
    np.testing.assert_array_equal(np.bitwise_count(patterns).sum(axis=1), (spins == 1).sum(axis=1))
    np.testing.assert_array_equal(
        bits.columns(patterns, np.array([size - 1, 0])), spins[:, [-1, 0]].T
    )


def test_more_patterns_keep_the_first():
    few, many = (bits.random_patterns(np.random.default_rng(0), p, 100) for p in (3, 9))
    np.testing.assert_array_equal(many[:3], few)


@pytest.mark.parametrize("m_init", [1, 0.3, 0, -1])
def test_a_cue_has_the_overlap_asked_for(m_init):
    rng = np.random.default_rng(0)
    pattern = rng.choice([-1, 1], 200)
    assert bits.cue(rng, pattern, m_init) @ pattern == round(200 * m_init)
