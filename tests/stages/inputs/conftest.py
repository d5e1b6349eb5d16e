"""With the real cuDF at hand, every test here that may read Parquet runs on the CUDA back end too."""

import pytest

from tests.project import Project


def pytest_generate_tests(metafunc):
    is_wanted = metafunc.config.getoption("--gpu-stack") and not metafunc.module.__name__.endswith("test_text")
    if is_wanted and "project" in metafunc.fixturenames:
        metafunc.parametrize("project", ["cpu", "cuda"], indirect=True)


@pytest.fixture
def project(request, tmp_path):
    project = Project(tmp_path)
    if getattr(request, "param", None) == "cuda":
        request.getfixturevalue("gpu")
        project.config["backend"] = "cuda"
    return project
