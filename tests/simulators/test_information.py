import numpy as np
import pytest

from simulators.information import Covariance


@pytest.mark.parametrize("size", [1e-250, 1, 1e250])
def test_no_size_of_a_parameter_hides_that_it_is_confounded(size):
    x = np.arange(1.0, 6)
    covariance = Covariance.from_rows(np.column_stack([x / size, 3 * x, x**2]), 1e-15)
    assert covariance.undetermined.tolist() == [True, True, False]
