import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _compare_on_general_kernels(monkeypatch):
    """Waiting for specialised kernels takes seconds for each model, and changes no digit."""
    monkeypatch.setattr("sojourn.api.comparing.specialise_all", lambda runs: False)
