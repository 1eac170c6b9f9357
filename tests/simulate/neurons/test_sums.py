"""The compiled sums against those in NumPy, for each way in which a letter is looked up."""

import numpy as np
import pytest

from mattis.simulate.neurons import sums, sums_compiled
from mattis.simulate.neurons.packing import Packing

SLOW = [pytest.param(count, marks=pytest.mark.slow) for count in (2, 3, 16, 17, 32, 33)]


@pytest.mark.parametrize("letters", [*SLOW, 255])
def test_rows_of_any_length_give_the_sums_of_numpy(letters):
    rng = np.random.default_rng(letters)
    for count in (1, 37, 64, 100, 1003):
        packing = Packing(np.full(letters, 1 / letters), count)
        rows = packing.packed(rng.integers(letters, size=(count, 9), dtype=np.uint8))
        post, pre = map(packing.table, rng.normal(size=(2, letters)))
        m, s = rng.normal(size=rows.shape[1] * post.shape[1]), rng.normal(size=9)
        m[count:] = 0.0
        calls = {
            "over_patterns": (rows, post, m),
            "over_neurons": (rows, pre, s),
            "over_powers": (rows, (post, pre), count, m, s, np.array([0.3, -1.0, 0.5])),
        }
        for name, arguments in calls.items():
            found, expected = (getattr(x, name)(*arguments) for x in (sums_compiled, sums))
            np.testing.assert_allclose(found, expected, atol=1e-10, err_msg=f"{name}, p={count}")
