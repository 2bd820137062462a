import pytest

from intrack.compiling import kernels


@pytest.fixture(autouse=True)
def failures(monkeypatch):
    """Why kernels fell back to numpy. One that is left fails the test: numpy was held to itself."""
    monkeypatch.delenv("INTRACK_COMPILE", raising=False)
    monkeypatch.setattr(kernels, "_FAILURES", found := [])
    yield found
    assert found == []
