"""Input and output on S3, against moto's server on loopback, with dummy keys."""

import json
import socket
import threading
import time
import uuid
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import s3fs
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

import reachline
from reachline.pipeline.config import load_config
from reachline.pipeline.config.secrets import public_config, scrub
from reachline.pipeline.output import lock, moves
from reachline.stages.scc import stage as scc
from reachline.stages.shared.storage.location import Location
from reachline.stages.shared.task import work
from tests.project import SMALL_ANSWERS, SMALL_PAIRS
from tests.sharded import partly_cyclic, tight
from tests.stages.inputs.test_lakes import CURRENT, write_delta, write_iceberg

KEY, SECRET = "dummy-key-id", "dummy-secret-value"


class Gate:
    """Stands before moto, and lets a test see or answer each request in its place."""

    def __init__(self):
        self.app, self.rule = DomainDispatcherApplication(create_backend_app), None

    def __call__(self, environment, respond):
        def pass_on():
            return list(self.app(environment, lambda *_: None))

        if self.rule and (
            code := self.rule(environment["REQUEST_METHOD"], environment["PATH_INFO"], environment, pass_on)
        ):
            respond(f"{code} Refused", [("Content-Type", "application/xml"), ("Connection", "close")])
            return [f"<Error><Code>{ERRORS[code]}</Code><Message>refused</Message></Error>".encode()]
        return self.app(environment, respond)


ERRORS = {403: "AccessDenied", 500: "InternalError", 501: "NotImplemented"}
GATE = Gate()


@pytest.fixture
def gate():
    yield GATE
    GATE.rule = None


@pytest.fixture(scope="module")
def options():
    server = make_server("127.0.0.1", 0, GATE, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield {"key": KEY, "secret": SECRET, "endpoint_url": f"http://127.0.0.1:{server.port}"}
    server.shutdown()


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


@pytest.mark.slow
def test_changes_on_s3_by_worker_processes_against_a_result_in_stale(project, store, bucket):
    project.config["queries"]["q"]["changes"] = True
    project.run()
    store.pipe_file(f"{bucket}/asked.csv", b"src,dst\na,d\na,c\n")
    project.run(until="scc")
    changes = project.run(dask={"scheduler": "processes", "workers": 1})["changes/q"]
    assert changes.select(["src", "dst", "change"]).to_pydict() == {
        "src": ["a", "c"],
        "dst": ["c", "b"],
        "change": ["added", "removed"],
    }
    assert not store.find(f"{bucket}/out/stale")


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", ["threads", "processes"])
def test_a_job_from_s3_to_s3_keeps_its_secrets(project, store, bucket, scheduler):
    project.config["dask"] = {"scheduler": scheduler, "workers": 2}
    done = project.process()
    assert (done.returncode, done.stderr) == (0, "")
    assert pq.read_table(f"{bucket}/out/results/q", filesystem=store)["reachable"].to_pylist() == SMALL_ANSWERS
    written = [done.stdout.encode(), *map(store.cat_file, store.find(f"{bucket}/out"))]
    assert not any(secret.encode() in content for content in written for secret in (KEY, SECRET))
    assert not store.find(f"{bucket}/out/.reachline/builds")


@pytest.mark.slow
@pytest.mark.parametrize("scratch", [None, "disk"])
def test_shards_with_an_output_on_s3(project, store, bucket, gate, scratch):
    sample, paths = partly_cyclic(0, 40, 500), []
    sample.install(project).query("q", dict(zip(("src", "dst"), sample.all_pairs(), strict=True)), witness=True)
    gate.rule = lambda method, path, *_: paths.append(path)
    run = project.run(memory_limit=tight(40), scratch=scratch)
    assert run.record["stages"][0]["shards"] > 1
    assert run["q"]["reachable"].to_pylist() == np.isfinite(sample.hops()).ravel().tolist()
    assert run.descendants(3) == np.flatnonzero(np.isfinite(sample.hops(3))).tolist()
    assert any("/scratch/" in path for path in paths) == (scratch is None)
    assert not store.find(f"{bucket}/out/.reachline/builds")
    assert "ingest: ok, sampled" in project.cli(verb="verify").stdout


@pytest.mark.slow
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


@pytest.mark.slow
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
        {"processes": lock._process_space(), "pid": 2**30, "expires": 2**40},
    ):
        store.pipe_file(lease, json.dumps(dead).encode())
        assert project.run(until="ingest").record["status"] == "ok"
    assert not store.exists(lease)
    in_a_container = {"host": socket.gethostname(), "processes": "other", "pid": 2**30, "expires": 2**40}
    store.pipe_file(lease, json.dumps(in_a_container).encode())
    with pytest.raises(reachline.OutputLocked):
        project.run()


@pytest.mark.slow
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


@pytest.mark.slow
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


def put(store, bucket, key, body=b""):
    store.call_s3("put_object", Bucket=bucket, Key=key, Body=body)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("path", ["d", "d/**/*.csv"])
def test_a_key_with_two_slashes_is_not_left_out_in_silence(project, bucket, store, path):
    put(store, bucket, "d/a.csv", b"src,dst\n1,2\n")
    put(store, bucket, "d//b.csv", b"src,dst\n2,3\n")
    assert f"some keys start with s3://{bucket}/d//" in project.refusal(edges={"path": f"s3://{bucket}/{path}"})


@pytest.mark.parametrize(
    ("other", "path", "cause"),
    [
        ("a.csv/b.csv", "d", "both a file and a folder 'a.csv'"),
        ("a.csv?versionId=1", "d", "a version of another"),
        ("x::y.csv", "d/x::y.csv", ":: chains URLs"),
    ],
)
def test_a_key_that_would_be_taken_for_another_is_refused(project, bucket, store, other, path, cause):
    for key in ("a.csv", other):
        put(store, bucket, f"d/{key}", b"src,dst\n1,2\n")
    assert cause in project.refusal(edges={"path": f"s3://{bucket}/{path}"})


def test_the_markers_of_folders_are_no_files(project, bucket, store):
    for key, body in {"m/": b"", "m/s/": b"", "m/s/a.csv": b"src,dst\n1,2\n"}.items():
        put(store, bucket, key, body)
    project.run(edges={"path": f"s3://{bucket}/m/**"}, output="out", until="ingest")
    assert project.edge_list() == [(1, 2)]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a#b", "100% a"])
def test_a_delta_table_with_an_odd_name_is_read_as_the_given_profile(project, bucket, store, gate, monkeypatch, name):
    write_delta(lake := project.folder / "lake")
    for file in (file for file in lake.rglob("*") if file.is_file()):
        put(store, bucket, f"{name}/{file.relative_to(lake)}", file.read_bytes())
    file = project.write("keys", f"[reader]\naws_access_key_id = dummy-reader\naws_secret_access_key = {SECRET}\n")
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(project.folder / file))
    signers = set()
    gate.rule = lambda _, __, request, ___: signers.add(request.get("HTTP_AUTHORIZATION", "").partition("/")[0])
    as_reader = {"profile": "reader", "endpoint_url": store.endpoint_url}
    project.run(edges={"path": f"s3://{bucket}/{name}", "storage_options": as_reader}, queries={}, output="out")
    assert (project.edge_list(), signers) == (CURRENT, {"AWS4-HMAC-SHA256 Credential=dummy-reader"})


def consumer_rows(store, bucket):
    """The rows of the result, if the documented check passes."""
    with suppress(FileNotFoundError):
        if (
            not store.exists(f"{bucket}/out/STALE.txt")
            and json.loads(store.cat_file(f"{bucket}/out/run.json"))["status"] == "ok"
        ):
            return rows_in(store, f"{bucket}/out/results/all")
    return None


def rows_in(store, folder):
    return sum(pq.read_metadata(pa.BufferReader(store.cat_file(part))).num_rows for part in store.find(folder))


@pytest.fixture
def in_parts(project, bucket, monkeypatch):
    """A result of 13 rows, in four parts."""
    monkeypatch.setattr(work, "PART_ROWS", 4)
    project.config["queries"] = {}
    return lambda **options: project.query("all", kind="closure").run(**options)


@pytest.mark.slow
def test_the_consumers_check_never_passes_on_a_part_of_a_table(project, store, bucket, in_parts, gate, options):
    project.run()
    seen, watcher = [], s3fs.S3FileSystem(**options, use_listings_cache=False, skip_instance_cache=True)

    def look_first(method, path, *_):  # what a kill before this request would leave
        if method != "GET" and method != "HEAD" and "/out/results/all/" in path:
            seen.append(consumer_rows(watcher, bucket))

    gate.rule = look_first
    in_parts()
    project.query("all", kind="closure", direction="backward").run()
    assert (len(seen), set(seen), consumer_rows(store, bucket)) == (12, {None}, 13)


@pytest.mark.slow
def test_a_refused_copy_leaves_the_last_good_rows_and_says_what_is_left_to_do(
    project, store, bucket, in_parts, gate, options
):
    in_parts()
    old = store.find(f"{bucket}/out/results/all")
    gate.rule = lambda method, path, *_: (
        403 if method == "PUT" and "/out/results/all/part-000000-000002" in path else None
    )
    with pytest.raises(reachline.ReachlineError, match="while it put whole new tables in place"):
        in_parts(force=True)
    assert (store.find(f"{bucket}/out/results/all"), consumer_rows(store, bucket)) == (old, None)
    assert b"results/all" in store.cat_file(f"{bucket}/out/STALE.txt")
    assert reachline.open(f"s3://{bucket}/out", storage_options=options)["all"].num_rows == 13
    assert project.cli(verb="status").returncode == 1
    gate.rule = None
    assert {stage["status"] for stage in in_parts().record["stages"]} == {"cached"}
    assert (consumer_rows(store, bucket), project.cli(verb="status").returncode) == (13, 0)


@pytest.mark.slow
def test_a_copy_that_is_only_started_is_waited_for(project, monkeypatch):
    copy = moves._copy
    monkeypatch.setattr(moves, "_copy", lambda *files: threading.Timer(0.05, copy, files).start())
    run = project.small().run(output=f"memory://{uuid.uuid4().hex}/out")
    assert run["q"]["reachable"].to_pylist() == SMALL_ANSWERS


@pytest.mark.slow
@pytest.mark.parametrize("trouble", ["no conditions", "500 after the write", "renewed all the time"])
def test_a_run_is_not_stopped_by_its_own_lease(project, store, bucket, gate, monkeypatch, trouble):
    troubled = []

    def rule(method, path, headers, pass_on):
        if trouble == "no conditions" and method != "GET" and {"HTTP_IF_MATCH", "HTTP_IF_NONE_MATCH"} & headers.keys():
            return troubled.append(path) or 501
        if method == "PUT" and path.endswith("/lock"):
            troubled.append(path)
            return 500 if trouble == "500 after the write" and len(troubled) == 1 and pass_on() is not None else None
        return None

    gate.rule = rule
    monkeypatch.setattr(lock, "_RENEWALS_PER_LEASE", 3000 if trouble == "renewed all the time" else 6)
    assert project.run(until="scc").record["status"] == "ok"
    assert len(troubled) >= {"renewed all the time": 4}.get(trouble, 1)
    assert not store.exists(f"{bucket}/out/.reachline/lock")


@pytest.mark.slow
@pytest.mark.parametrize("fails", [False, True])
def test_a_run_that_has_lost_its_lease_changes_nothing_more(project, store, bucket, monkeypatch, fails):
    run, left = scc.run, []

    def lose_it(job):
        facts = run(job)
        store.pipe_file(f"{bucket}/out/.reachline/lock", json.dumps({"host": "rival", "expires": 2**40}).encode())
        store.pipe_file(f"{bucket}/out/.reachline/builds/rivals/work", b"")
        left.append(store.find(bucket, detail=True))
        return 1 / 0 if fails else facts

    monkeypatch.setattr(scc, "run", lose_it)
    with pytest.raises(reachline.OutputLocked, match="rival"):
        project.run(dask={"workers": 1})  # with more, ingest may still be writing parts into its own build
    assert [store.find(bucket, detail=True)] == left
