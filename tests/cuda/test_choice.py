"""Which back end a run takes."""

import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest

import reachline
from reachline.pipeline.commands.doctor import diagnose
from reachline.pipeline.gpu import choice as backend_choice
from reachline.pipeline.gpu import self_test, setup
from reachline.stages.query.shapes import per_pair as pairs
from reachline.stages.query.shapes import trial
from reachline.stages.shared.cpu.kernel_cache import cache_folder
from tests.cuda.cases import backends
from tests.emulator import STANDINS, compiled
from tests.project import SMALL_ANSWERS


def test_auto_takes_a_gpu_that_passes_the_self_test(project, driver):
    project.small().run(backend="auto")
    assert (project.record["backend"], project.answers()) == ("cuda", SMALL_ANSWERS)
    assert "passed the self-test" in project.record["backend_reason"]
    assert dict(diagnose())["backend: auto"] == "cuda"


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        ("driver", "no NVIDIA driver"),
        ("extra", "install the gpu extra"),
        ("device", "shows no device"),
        ("answer", "self-test of label"),
    ],
)
def test_an_unusable_gpu_is_explained(project, driver, emulator, plant, monkeypatch, trouble, cause):
    if trouble == "driver":
        monkeypatch.setattr(backend_choice, "has_driver", lambda: False)
    elif trouble == "extra":
        monkeypatch.setitem(sys.modules, "reachline.stages.shared.cuda.device", None)
    elif trouble == "device":
        emulator.count = 0
    else:
        plant("atomicMin(&low", "atomicMax(&low")

    project.small().run(backend="auto")
    assert (project.record["backend"], project.answers()) == ("cpu", SMALL_ANSWERS)
    assert cause in project.record["backend_reason"]
    assert len(project.record["warnings"]) == (trouble != "driver")
    assert cause in dict(diagnose())["GPU"]
    with pytest.raises(reachline.BadInput, match=f"{cause}.*or set backend: cpu"):
        project.run(backend="cuda")


def test_the_self_test_reads_parquet_and_launches_every_kernel_more_than_once(gpu, emulator, streamed, monkeypatch):
    from reachline.stages.query.kernels.paths import cuda_waves

    waves, cut = [], cuda_waves._waves
    monkeypatch.setattr(cuda_waves, "_waves", lambda *given: waves.append(list(cut(*given))) or waves[-1])
    assert self_test.first_disagreement() is None
    assert {name for name, count in emulator.launches.items() if count > 1} == compiled.our_kernels()
    assert emulator.parquet_reads == 4 and streamed
    assert sum(len(each) > 1 for each in waves) >= 8


@pytest.mark.slow
def test_processes_means_a_worker_for_each_gpu_with_a_share_of_the_cores(project, driver, emulator, monkeypatch):
    import dask_cuda

    given, start = {}, dask_cuda.LocalCUDACluster
    monkeypatch.setattr(dask_cuda, "LocalCUDACluster", lambda **options: given.update(options) or start(**options))
    emulator.count = 2
    project.small().run(backend="cuda", dask={"scheduler": "processes", "workers": 6})
    assert (set(backends(project).values()), project.answers()) == ({"cuda"}, SMALL_ANSWERS)
    assert (given["threads_per_worker"], emulator.launches.total()) == (3, 0)


@pytest.mark.slow
def test_each_worker_tests_its_own_gpu(project, driver, emulator, monkeypatch):
    without_passes = shutil.ignore_patterns("*.passed")
    monkeypatch.setenv(
        "REACHLINE_CACHE", str(shutil.copytree(cache_folder(), project.folder / "cache", ignore=without_passes))
    )
    (project.folder / "cupyx.py").write_text("def empty_pinned(*_): raise KeyError('broken')")
    monkeypatch.syspath_prepend(project.folder)  # for the workers, where only a streamed sweep can tell
    with pytest.raises(reachline.BadInput, match=r"failed its self-test \(KeyError: 'broken'\): report this"):
        project.small().run(backend="cuda", dask={"scheduler": "processes", "workers": 1})


def test_workers_that_cannot_start_are_explained(project, driver, monkeypatch):
    monkeypatch.setitem(sys.modules, "dask_cuda", None)
    with pytest.raises(reachline.BadInput, match="dask-cuda could not start its workers"):
        project.small().run(backend="cuda", dask={"scheduler": "processes", "workers": 1})


def test_a_small_job_stays_on_the_cpu_without_importing_cudf(project):
    script = (
        "import sys, reachline.pipeline.gpu.choice as choice, reachline; choice.has_driver = lambda: True\n"
        f"sys.path.insert(0, {str(STANDINS)!r}); reachline.run(sys.argv[1]); print('cudf' in sys.modules)"
    )
    config = project.small().save(backend="auto")
    assert subprocess.check_output([sys.executable, "-c", script, config], text=True) == "False\n"
    assert (project.record["backend_reason"], project.record["warnings"]) == (
        "the job is too small to gain from a GPU",
        [],
    )


def test_what_is_small_depends_on_the_question(project, gpu, driver, monkeypatch):
    project.small().run(backend="cpu")
    edges, asked = ((project.folder / name).stat().st_size for name in ("edges.parquet", "q.parquet"))
    monkeypatch.setattr(backend_choice, "SMALL_INPUT", asked + edges // 2)

    def taken(**options):
        project.run(backend="auto", **options)
        return project.record["backend"]

    project.query("other", path="q.parquet")
    assert (taken(), taken(force=True)) == ("cpu", "cuda")
    project.query("other", path="q.parquet", kind="distance")
    assert taken() == "cuda"
    project.query("other", path="q.parquet", witness=True)
    assert (taken(), "only paths" in project.record["backend_reason"]) == ("cpu", True)


@pytest.mark.parametrize("slower", ["cpu", "cuda"])
def test_a_long_file_goes_on_with_the_faster_back_end(project, gpu, driver, monkeypatch, slower):
    now, answer = [0], pairs._answer_batch

    def answer_on_a_clock(refine, work, batch):
        now[0] += 2 if work.backend.name == slower else 1
        return answer(refine, work, batch)

    monkeypatch.setattr(pairs, "_answer_batch", answer_on_a_clock)
    monkeypatch.setattr(trial, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    monkeypatch.setattr(trial, "LONG_FILE", 4)
    project.small().query("paths", path="q.parquet", witness=True).run(backend="auto")
    faster = "cuda" if slower == "cpu" else "cpu"
    assert project.stage("query:q")["trial"] == {"rows": 4, f"{slower}_seconds": 2, f"{faster}_seconds": 1}
    assert (backends(project)["query:q"], project.answers()) == (faster, SMALL_ANSWERS)
    assert (backends(project)["query:paths"], "trial" in project.stage("query:paths")) == ("cpu", False)
    project.run(backend="cuda", force=True)
    assert (backends(project)["query:q"], "trial" in project.stage("query:q")) == ("cuda", False)


def test_a_pass_is_remembered_for_one_device_driver_and_set_of_versions(driver, emulator, monkeypatch):
    from reachline.stages.shared.cuda import device

    def is_tested(**options):
        before = len(tests)
        assert backend_choice.probe_gpu(**options).usable == (outcome is None)
        return len(tests) > before

    tests, outcome = [], None
    monkeypatch.setattr(self_test, "first_disagreement", lambda: tests.append(1) or outcome)
    assert [is_tested(), is_tested(), is_tested(again=True)] == [True, False, True]
    for module, name, other in [
        (device, "device_id", b"another"),
        (setup, "driver_version", "999.1"),
        (setup, "versions", {"cupy-cuda12x": "99"}),
        (setup, "_device_code", [b"changed"]),
    ]:
        monkeypatch.setattr(module, name, lambda other=other: other)
        assert [is_tested(), is_tested()] == [True, False], name
    outcome = "label"
    assert [is_tested(again=True), is_tested(), is_tested()] == [True, True, True]


def test_a_pass_covers_every_kernel_and_its_driver():
    code = b"".join(setup._device_code()).decode()
    assert all(f"KERNEL {name}(" in code and f'"{name}"' in code for name in compiled.our_kernels())
