"""The device, its driver and the versions of the packages: what a pass of the self-test holds for."""

import hashlib
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from reachline import stages
from reachline.pipeline import __version__
from reachline.stages.shared.cpu.kernel_cache import cache_folder

PACKAGES = (
    *("numpy", "numba", "pyarrow", "dask", "distributed", "fsspec", "s3fs"),
    *("cupy-cuda12x", "cudf-cu12", "rmm-cu12", "nvidia-cuda-nvrtc-cu12", "dask-cuda"),
)
_DRIVER_FILE = Path("/proc/driver/nvidia/version")


def versions() -> dict[str, str]:
    def version_of(package: str) -> str:
        with suppress(metadata.PackageNotFoundError):
            return metadata.version(package)
        return "not installed"

    return {package: version_of(package) for package in PACKAGES}


def driver_version() -> str:
    """Such as 570.86.15. CUDA itself tells only which of its own versions the driver serves."""
    with suppress(OSError):
        if found := re.search(r"\d+(\.\d+)+", _DRIVER_FILE.read_text()):
            return found[0]
    return "unknown"


class Pass:
    """An empty file in the kernel cache, whose name is a hash of all that the self-test's outcome depends on."""

    def __init__(self) -> None:
        from reachline.stages.shared.cuda.device import device_facts, device_id

        facts = device_id(), device_facts(), driver_version(), __version__, versions(), _device_code()
        folder, name = cache_folder(), hashlib.sha256(repr(facts).encode()).hexdigest()[:32]
        self._file = folder / f"gpu-{name}.passed" if folder else None

    def is_remembered(self) -> bool:
        return self._file is not None and self._file.exists()

    def remember(self) -> None:
        with suppress(OSError):  # then it is tested again
            if self._file:
                self._file.touch()

    def forget(self) -> None:
        with suppress(OSError):
            if self._file:
                self._file.unlink()


def _device_code() -> list[bytes]:
    """The kernels and their drivers, which change in a checkout while the version does not."""
    root = Path(stages.__file__).parent
    files = {*root.rglob("*.cu*"), *root.rglob("cuda*.py"), *root.glob("shared/cuda/*.py")}
    return [file.read_bytes() for file in sorted(files) if file.suffix != ".pyc"]
