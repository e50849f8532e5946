import pytest


@pytest.fixture(autouse=True, params=["compiled", "cvodes"])
def solver(request, monkeypatch):
    """Each test of this folder also runs on the fallback."""
    monkeypatch.setenv("SEQDOE_SOLVER", request.param)
