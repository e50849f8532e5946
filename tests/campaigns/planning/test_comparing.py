"""`compare` from Python."""

import numpy as np
import pytest

from campaigns import InputError, compare

X = np.arange(8.0)
Y = 2 * X + 0.3 * X**2 + np.array([0.1, -0.2, 0.05, 0.1, -0.1, 0.2, -0.15, 0.0])


def polynomial(formula, names, title=None):
    parameters = dict.fromkeys(names, 1)
    return {
        "title": title,
        "parameters": parameters,
        "factors": {"x": {}},
        "responses": {"y": formula},
    }


def test_the_difference_in_aicc_is_that_of_least_squares():
    specs = [polynomial("a*x", "a", "line"), polynomial("a*x + b*x**2", "ab")]
    models = compare({"x": X, "y": Y}, specs).models

    def aicc(columns):
        size = len(columns) + 1
        rss = np.linalg.lstsq(np.column_stack(columns), Y)[1][0]
        return 8 * np.log(rss / 8) + 2 * size + 2 * size * (size + 1) / (8 - size - 1)

    assert list(models.spec) == ["spec 2", "line"]
    assert models.delta[1] == pytest.approx(aicc([X]) - aicc([X, X**2]))


def test_one_spec_is_refused():
    with pytest.raises(InputError, match="two or more"):
        compare({"x": X, "y": Y}, "ethylene")
