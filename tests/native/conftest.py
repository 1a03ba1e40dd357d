import pytest


@pytest.fixture(autouse=True)
def _by_default(monkeypatch):
    """These test the recorder, even in a run of the suite that has switched it off."""
    monkeypatch.delenv("FASTOPT_JIT", raising=False)
