"""Input from Python's own web server, on loopback. It sends no ranges."""

import gzip
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest


@pytest.fixture(params=["with a length", "without"])
def site(request, project):
    class Handler(SimpleHTTPRequestHandler):
        def send_header(self, keyword, value):
            if keyword != "Content-Length" or request.param == "with a length":
                super().send_header(keyword, value)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=project.folder)) as server:
        server.handle_error = lambda *_: None  # the client hangs up when it finds that there are no ranges
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def all_that_is_written(project, done):
    return b" ".join(
        [
            done.stdout.encode(),
            done.stderr.encode(),
            *(f.read_bytes() for f in project.output.rglob("*.*") if f.is_file()),
        ]
    )


@pytest.mark.parametrize("query", ["", "?TOKEN", "?sig=TOKEN&at=a/TOKEN.x"])
def test_files_are_read_and_no_token_is_kept(project, site, query):
    project.write("e.parquet", {"src": np.arange(20_000), "dst": np.arange(20_000) + 1})
    project.write("q.csv.gz", gzip.compress(b"src,dst\n0,20000\n5,4\n"))
    project.query("q", path=f"{site}/q.csv.gz{query}").config["edges"] = {"path": f"{site}/e.parquet{query}"}
    done = project.cli()
    assert (done.returncode, done.stderr, project.answers()) == (0, "", [True, False])
    assert b"TOKEN" not in all_that_is_written(project, done)
    assert "0 stages ran" in project.cli().stdout
    project.write("q.csv.gz", gzip.compress(b"src,dst\n0,20000\n4,5\n"))
    assert project.run()["q"]["reachable"].to_pylist() == [True, True]

    done = project.cli("--set", f"edges.path={site}/gone.csv{query}")
    assert (done.returncode, "gone.csv" in done.stderr, b"TOKEN" in all_that_is_written(project, done)) == (
        2,
        True,
        False,
    )
