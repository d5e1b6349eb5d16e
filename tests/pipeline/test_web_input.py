"""Input from Python's own web server, on loopback. It sends no ranges."""

import gzip
import os
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

REQUESTS = []


@pytest.fixture(params=["with a length", "without"])
def site(request, project):
    class Handler(SimpleHTTPRequestHandler):
        def send_header(self, keyword, value):
            if keyword != "Content-Length" or request.param == "with a length":
                super().send_header(keyword, value)

        def send_head(self):
            REQUESTS.append(self.command)
            if self.path.startswith("/status/"):
                return self.send_error(int(self.path.split("/")[2]))
            return super().send_head()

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


@pytest.mark.mostly_slow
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


@pytest.mark.parametrize("status", [403, 503])
def test_a_refusal_is_not_called_a_missing_file(project, site, status):
    message = project.refusal(edges={"path": f"{site}/status/{status}/e.csv?sig=TOKEN"})
    assert (f"the server answers with status {status}" in message, "TOKEN" in message) == (True, False)


@pytest.mark.parametrize("site", ["with a length"], indirect=True)
def test_a_file_is_not_downloaded_again_until_it_is_modified(project, site):
    for time, text, edges in (10**9, "src,dst\n1,2\n", [(1, 2)]), (10**9 + 1, "src,dst\n1,3\n", [(1, 3)]):
        os.utime(project.folder / project.write("e.csv", text), (time, time))
        project.run(edges={"path": f"{site}/e.csv"})
        REQUESTS.clear()
        project.run(edges={"path": f"{site}/e.csv"})
        assert (project.edge_list(), set(REQUESTS)) == (edges, {"HEAD"})
