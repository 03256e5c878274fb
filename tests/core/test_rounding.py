import numpy as np
import pytest

from pd_surveyq.core.rounding import is_noise, without_noise


@pytest.mark.parametrize("unit", [1e-30, 1, -1e30])
def test_noise_does_not_depend_on_the_unit(unit):
    gaps = unit * np.array([0.1 + 0.2 - 0.3, 0, 1e-9, np.nan])
    assert is_noise(gaps, 0.3 * unit).tolist() == [True, True, False, False]
    np.testing.assert_array_equal(without_noise(gaps, 0.3 * unit), [0, 0, 1e-9 * unit, np.nan])
