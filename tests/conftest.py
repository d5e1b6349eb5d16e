import itertools
import os
from collections import defaultdict
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.project import Project

pytest_plugins = ["tests.cuda.fixtures"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

# No test may look for credentials, at the instance-metadata address or anywhere else.
os.environ.update(AWS_EC2_METADATA_DISABLED="true", AWS_CONFIG_FILE=os.devnull, AWS_SHARED_CREDENTIALS_FILE=os.devnull)


def pytest_addoption(parser):
    parser.addoption("--real-gpu", action="store_true", help="run tests/cuda on a device, not on the emulator")
    parser.addoption(
        "--gpu-stack",
        action="store_true",
        help="put the real CuPy on the emulator, and check the real cuDF and dask-cuda",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of the cases of a test that is `mostly_slow`, only every fourth stays in `make test`."""
    places = defaultdict(itertools.count)
    for item in items:
        is_candidate = item.get_closest_marker("mostly_slow") and not item.get_closest_marker("slow")
        if is_candidate and next(places[item.function]) % 4:
            item.add_marker("slow")


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("REACHLINE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("REACHLINE_DATA does not name the folder of real graphs")
    return Path(folder).resolve()
