import shutil

import pytest

from reachline.pipeline.output.store import Store
from tests.project import Project


@pytest.fixture
def copy(finished, tmp_path, monkeypatch):
    """A copy of the test module's `finished` project, for a test to damage."""
    monkeypatch.setattr(Store, "damage", lambda store, build: None)  # the checksums would find any change
    project = Project(shutil.copytree(finished.folder, tmp_path / "copy"))
    project.config = finished.config
    return project
