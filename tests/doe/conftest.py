import pytest


@pytest.fixture(scope="session")
def spec_of():
    """A spec with one response of unit noise, from ranges such as x=(0, 1)."""

    def build(equation, parameters, design=None, **factors):
        return {
            "parameters": parameters,
            "factors": {
                name: given if isinstance(given, dict) else {"min": given[0], "max": given[1]}
                for name, given in factors.items()
            },
            "responses": {"y": {"equation": equation, "sigma": 1}},
            "design": design or {},
        }

    return build


@pytest.fixture(scope="session")
def at_truth():
    """Overrides that make the ethylene examples' guesses the true values."""
    truth = {"A0": 4629, "E": 11600, "alpha": 0.33, "beta": 1.0}
    return {f"parameters.{name}.guess": value for name, value in truth.items()}
