"""`reachline.run(client=...)`, on a real cluster within this process."""

import distributed
import pytest

import reachline
from reachline.pipeline.config.model import DaskSettings
from reachline.pipeline.scheduling.cluster import Cluster
from reachline.stages.shared.storage.location import Location
from tests.project import SMALL_ANSWERS


@pytest.fixture
def client():
    """Its address is inproc://, which no config could name."""
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with distributed.Client(processes=False, n_workers=1, threads_per_worker=2, set_as_default=False, **quiet) as own:
        yield own


def run(project, client):
    project.small().run(until="ingest")
    return reachline.run(project.folder / "job.yaml", client=client, force=True)


def test_the_stages_run_on_it_and_it_stays_open(project, client):
    with distributed.get_task_stream(client) as tasks:
        assert run(project, client)["q"]["reachable"].to_pylist() == SMALL_ANSWERS
    assert any("labels" in task["key"] for task in tasks.data)
    assert client.submit(abs, -1).result() == 1


def test_a_closed_client_or_another_thing_is_refused(project, client):
    with pytest.raises(reachline.BadInput, match="and not a str"):
        run(project, "tcp://127.0.0.1:1")
    client.close()
    with pytest.raises(reachline.BadInput, match="client must be open"):
        run(project, client)


def test_a_worker_with_another_python_is_sent_no_function(project, client, monkeypatch):
    versions = client.get_versions()
    for worker in versions["workers"].values():
        worker["packages"]["python"] = "3.1.5.final.0"
    monkeypatch.setattr(client, "get_versions", lambda: versions)
    monkeypatch.setattr(client, "run", None)
    with pytest.raises(reachline.BadInput, match=r"has Python 3\.1\.5"):
        run(project, client)


def test_a_worker_that_may_not_read_a_file_is_not_taken_for_lost(client, monkeypatch):
    def info(self):
        raise PermissionError(13, "Permission denied")

    cluster = Cluster(DaskSettings(scheduler="tcp://unused"), gpus=False, client=client)
    monkeypatch.setattr(Location, "info", info)
    with pytest.raises(reachline.BadInput, match="a Dask worker may not read the input"):
        cluster.check_visible({"the input": Location("/edges")})
