"""A PostgreSQL cluster of the tests' own, in a temporary folder. It listens only on a free port of loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import pytest

OWNER, PASSWORD = "owner", "s3cret@ p/a:s?s#w&or=d%"


class Server(NamedTuple):
    programs: Path
    port: int

    def url(self, database):
        return f"postgresql://{OWNER}:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}/{database}"

    def execute(self, database, script):
        """By psql, which shares no code with what is tested."""
        command = [self.programs / "psql", "-XqAt", "-v", "ON_ERROR_STOP=1", self.url(database)]
        done = subprocess.run(command, input=script, text=True, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running_server():
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), *filter(None, [shutil.which("initdb")])]
    if not found:
        (pytest.fail if os.environ.get("REACHLINE_REQUIRE_POSTGRES") else pytest.skip)("PostgreSQL is not installed")
    server = Server(Path(found[0]).resolve().parent, free_port())
    user = "nobody" if os.geteuid() == 0 else None  # the server refuses to run as root
    with tempfile.TemporaryDirectory(prefix="postgres-") as folder:

        def call(program, *arguments):
            subprocess.run([server.programs / program, "-D", "data", *arguments], cwd=folder, user=user, check=True)

        Path(folder, "password").write_text(PASSWORD)
        for path in (folder, Path(folder, "password")) if user else ():
            shutil.chown(path, user)
        call(
            "initdb", "-U", OWNER, "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-locale", "--no-sync"
        )
        options = f"-h 127.0.0.1 -p {server.port} -k '' -F -c timezone=Asia/Tokyo"
        call("pg_ctl", "start", "--wait", "-l", "log", "-o", options)
        try:
            yield server
        finally:
            call("pg_ctl", "stop", "--wait", "-m", "immediate")
