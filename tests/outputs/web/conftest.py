import pytest

from daq.store.writer import RunWriter
from tests.outputs.web.serving import LiveRun, Site


@pytest.fixture(autouse=True)
def no_settings_from_outside(monkeypatch):
    monkeypatch.delenv("DAQ_WEB_TOKEN", raising=False)
    monkeypatch.delenv("DAQ_WEB_HOSTS", raising=False)


@pytest.fixture
def serve():
    sites = []

    def start(path, **options):
        sites.append(Site(path, **options))
        return sites[-1]

    yield start
    for site in sites:
        site.stop()


@pytest.fixture
def live(tmp_path):
    """Begin a run that the test writes scan by scan."""
    writer = RunWriter(tmp_path / "live.sqlite")
    yield lambda *names, **header: LiveRun(writer, names, **header)
    writer.close()
