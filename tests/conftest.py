import pytest


@pytest.fixture
def no_cluster(monkeypatch):
    """The command does its Dask work in this process."""
    import dask

    monkeypatch.setattr("scalht_fast._cli.large.connected", lambda *_: dask.config.set({}))
    with dask.config.set(scheduler="synchronous"):
        yield
