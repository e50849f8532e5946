import pytest


@pytest.fixture
def line():
    """A straight line at four fixed points, whose statistics have closed forms."""
    return {
        "parameters": {"a": 1.0, "b": 1.0},
        "factors": {"x": {"min": 0, "max": 3}},
        "responses": {"y": {"equation": "a + b*x", "sigma": 0.1}},
        "design": {"initial": [{"x": x} for x in (0, 1, 2, 3)]},
        "fit": {"search": "local"},
        "stop": {"max_runs": 4},
        "simulation": {"truth": {"a": 2.0, "b": 0.5}},
    }


@pytest.fixture
def decay():
    """A differential model with nothing to design."""
    return {
        "parameters": {"k": {"guess": 1.0, "min": 0}},
        "axis": {"name": "t", "samples": [0.25, 0.5, 1, 1.5, 2, 2.5, 3, 4]},
        "states": {"c": {"initial": 1, "derivative": "-k*c"}},
        "responses": {"c": {"sigma": 0.01}},
        "derived": {"half_life": "log(2)/k"},
        "stop": {"max_runs": 1},
        "simulation": {"truth": {"k": 0.7}},
    }
