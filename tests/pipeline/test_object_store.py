"""Input and output on S3, against moto's server on loopback, with dummy keys."""

import json
import socket
import time
import uuid

import pyarrow.parquet as pq
import pytest
import s3fs
from moto.server import ThreadedMotoServer

import reachline
from reachline.pipeline.config import load_config
from reachline.pipeline.config.secrets import public_config, scrub
from reachline.pipeline.output import lock
from reachline.stages.shared.storage.location import Location
from tests.project import SMALL_ANSWERS, SMALL_PAIRS
from tests.stages.inputs.test_lakes import CURRENT, write_delta, write_iceberg

KEY, SECRET = "dummy-key-id", "dummy-secret-value"


@pytest.fixture(scope="module")
def options():
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    yield {"key": KEY, "secret": SECRET, "endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}"}
    server.stop()


@pytest.fixture
def store(options):
    return s3fs.S3FileSystem(**options, use_listings_cache=False)


@pytest.fixture
def bucket(project, store, options):
    """A bucket with the small graph in it, and a config that reads and writes there."""
    name = uuid.uuid4().hex
    store.mkdir(name)
    project.small()
    store.put_file(str(project.folder / "edges.parquet"), f"{name}/edges/day=1/part.parquet")
    store.pipe_file(f"{name}/asked.csv", b"src,dst\na,d\nd,a\nc,b\ne,b\n")
    project.query("q", path=f"s3://{name}/ask*.csv")
    project.config |= {
        "edges": {"path": f"s3://{name}/edges"},
        "output": f"s3://{name}/out",
        "storage_options": options,
    }
    return name


@pytest.mark.parametrize("scheduler", ["threads", "processes"])
def test_a_job_from_s3_to_s3_keeps_its_secrets(project, store, bucket, scheduler):
    project.config["dask"] = {"scheduler": scheduler, "workers": 2}
    done = project.process()
    assert (done.returncode, done.stderr) == (0, "")
    assert pq.read_table(f"{bucket}/out/results/q", filesystem=store)["reachable"].to_pylist() == SMALL_ANSWERS
    written = [done.stdout.encode(), *map(store.cat_file, store.find(f"{bucket}/out"))]
    assert not any(secret.encode() in content for content in written for secret in (KEY, SECRET))
    assert not store.find(f"{bucket}/out/.reachline/builds")


def test_reruns_on_s3_notice_changes_and_damage(project, store, bucket, options):
    def ran():
        return [stage["name"] for stage in project.run().record["stages"] if stage["status"] == "ran"]

    project.query("old", SMALL_PAIRS).run()
    opened = reachline.open(f"s3://{bucket}/out", storage_options=options)
    del project.config["queries"]["old"]
    assert ran() == []
    assert store.ls(f"{bucket}/out/results") == [f"{bucket}/out/results/q"]

    store.pipe_file(f"{bucket}/asked.csv", b"src,dst\nd,a\na,d\nc,b\ne,b\n")
    (part,) = store.ls(f"{bucket}/out/components")
    store.pipe_file(part, bytes(store.size(part)))
    assert ran() == ["scc", "query:q"]
    assert pq.read_table(f"{bucket}/out/results/q", filesystem=store)["reachable"].to_pylist() == [
        False,
        True,
        True,
        False,
    ]
    assert opened.path("a", "d") == list("abcd")
    assert project.cli(verb="verify").returncode == 0


def test_a_lease_holds_while_it_is_renewed_and_not_after(project, store, bucket, options, monkeypatch):
    output, lease = Location.parse(f"s3://{bucket}/out", options), f"{bucket}/out/.reachline/lock"
    with monkeypatch.context() as patch:
        patch.setattr(lock, "_RENEWALS_PER_LEASE", 600)
        with lock.lock_output(output) as confirm:
            first = store.cat_file(lease)
            with pytest.raises(reachline.OutputLocked, match=socket.gethostname()):
                project.run()
            assert any(time.sleep(0.1) or store.cat_file(lease) != first for _ in range(300))
            confirm()

    with lock.lock_output(output) as confirm:
        store.pipe_file(lease, json.dumps({"host": "elsewhere", "pid": 1, "expires": time.time() + 600}).encode())
        with pytest.raises(reachline.OutputLocked, match="elsewhere"):
            confirm()
    for dead in (
        {"host": "elsewhere", "expires": time.time() - 1},
        {"host": socket.gethostname(), "pid": 2**30, "expires": 2**40},
    ):
        store.pipe_file(lease, json.dumps(dead).encode())
        assert project.run().record["status"] == "ok"


def test_missing_places_on_s3_are_bad_input(project, bucket):
    assert f"s3://{bucket}/none does not exist" in project.refusal(edges={"path": f"s3://{bucket}/none"})
    assert "overlaps" in project.refusal(edges={"path": f"s3://{bucket}/edges"}, output=f"s3://{bucket}/edges/out")
    assert "cannot use the output" in project.refusal(output="s3://no-such-bucket/out")
    assert "nosuch" in project.refusal(output="nosuch://x/out")


def test_another_file_system(project):
    assert project.small().run(output=f"memory://{uuid.uuid4().hex}/out")["q"]["reachable"].to_pylist() == SMALL_ANSWERS


def test_passwords_in_urls_and_nested_options_are_hidden():
    url = "ftp://user:hunter2@127.0.0.1/e.csv?token=abcdef"
    config = load_config({"edges": {"path": url, "storage_options": {"auth": {"pin": "s3cret"}}}, "output": "out"})
    shown = json.dumps(public_config(config)) + scrub(f"cannot open {url} with s3cret", config)
    assert "127.0.0.1/e.csv" in shown
    assert not any(secret in shown for secret in ("hunter2", "abcdef", "s3cret"))


@pytest.mark.parametrize("kind", ["delta", "iceberg"])
def test_tables_with_a_log_on_s3(project, bucket, options, kind):
    place, endpoint = f"s3://{bucket}/lake/edges", options["endpoint_url"]
    if kind == "delta":
        keys = {"access_key_id": KEY, "secret_access_key": SECRET, "region": "us-east-1", "allow_http": "true"}
        write_delta(place, storage_options=keys | {"endpoint_url": endpoint})
    else:
        keys = {
            "s3.access-key-id": KEY,
            "s3.secret-access-key": SECRET,
            "s3.region": "us-east-1",
            "s3.endpoint": endpoint,
        }
        write_iceberg(project.folder, f"s3://{bucket}", **keys, **{"py-io-impl": "pyiceberg.io.fsspec.FsspecFileIO"})
    project.run(edges={"path": place}, output="out", until="ingest")
    assert project.edge_list() == CURRENT
    assert "points inside the" in project.refusal(edges={"path": f"{place}/**/*.parquet"})
