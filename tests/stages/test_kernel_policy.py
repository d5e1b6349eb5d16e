import subprocess
import sys

from reachline.stages.shared.cpu import kernel_cache
from tests.project import ROOT

SURVEY = """
import sys, reachline
from numba.core.dispatcher import Dispatcher
for config in sys.argv[1:]:
    reachline.run(config, force=True)
for name, module in list(sys.modules.items()):
    for kernel in vars(module).values() if name.startswith("reachline.stages.") else ():
        if isinstance(kernel, Dispatcher):
            print(kernel.__name__, len(kernel.signatures), kernel.targetoptions["nogil"])
print("pandas", int("pandas" in sys.modules), True)
"""


def survey(*configs):
    done = subprocess.run([sys.executable, "-c", SURVEY, *configs], capture_output=True, text=True, check=True)
    return [line.split() for line in done.stdout.splitlines()]


def test_each_kernel_is_compiled_once_and_releases_the_gil(project):
    project.edges({"source": [1, 2, 3], "target": [2, 1, 2**40], "w": [1, 2, 3]}, weight="w")
    project.query("q", {"source": [1], "target": [3]}, kind="distance", witness=True).query("t", kind="traverse")
    text = project.write(
        "text.yaml",
        (ROOT / "configs/every-kind.yaml").read_text().replace("data/", f"{ROOT}/configs/data/").replace("../out", "."),
    )
    kernels = survey(project.save(), project.folder / text)
    assert len(kernels) > 25
    assert [row for row in kernels if row[1] not in "01" or row[2] != "True"] == []


def test_a_parquet_run_does_not_pay_for_importing_pandas(project):
    assert survey(project.small().query("c", kind="closure").save())[-1][:2] == ["pandas", "0"]


def test_a_change_in_an_imported_file_outdates_the_cache(monkeypatch):
    version, read = kernel_cache._version_of.__wrapped__, kernel_cache._source_of
    before = version("reachline.stages.query.reach.search"), version("reachline.stages.scc.cpu")
    monkeypatch.setattr(kernel_cache, "_source_of", lambda name: read(name) + "#" * name.endswith(".heap"))
    assert version("reachline.stages.query.reach.search") != before[0]
    assert version("reachline.stages.scc.cpu") == before[1]
