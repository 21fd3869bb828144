import pytest

from comarca.metrics import Metrics
from comarca.settings import Settings
from comarca.worker.context import Context
from tests.support.regions import north


@pytest.fixture
def region(client):
    """The address of a region with no plan."""
    return client.put("/v1/regions/north", json=north()).location


@pytest.fixture
def context(database):
    """For running a worker's duties by hand."""
    return Context(Settings(), database, Metrics())
