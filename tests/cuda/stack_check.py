"""Holds the source, and the stand-ins, against the real cuDF, RMM and dask-cuda. It needs no device.

Run as a script, in a process that has not seen the stand-ins. It prints what it checked.
"""

import ast
import inspect
import re
from functools import reduce
from types import SimpleNamespace

import cudf
import dask_cuda
import distributed
import rmm

from tests.emulator import STANDINS
from tests.project import PACKAGE

MODULES = {"cudf": cudf, "dask_cuda": dask_cuda, "rmm": rmm}


def parameters(function):
    """The names before any `**kwargs`, which could swallow a wrong keyword. Cython's are in its docstring."""
    try:
        found = list(inspect.signature(function).parameters.values())
        return [
            parameter.name
            for parameter in found
            if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        ]
    except (TypeError, ValueError):
        return re.findall(r"\w+", (function.__doc__ or "").partition("\n")[0])


def check(name, function, keywords):
    missing = set(keywords) - set(parameters(function) if keywords else ())
    assert not missing, f"{name} does not take {missing}"
    print(name, *keywords)


def check_source():
    """Every dotted name that starts at one of the modules, and the keywords of calls to it."""
    for file in [*(PACKAGE / "stages").rglob("*.py"), *(PACKAGE / "pipeline").rglob("*.py")]:
        for node in ast.walk(ast.parse(file.read_text())):
            name = (
                ast.unparse(node.func if isinstance(node, ast.Call) else node)
                if isinstance(node, ast.Call | ast.Attribute)
                else ""
            )
            if re.fullmatch(r"\w+(\.\w+)+", name) and name.partition(".")[0] in MODULES:
                start, *rest = name.split(".")
                check(name, reduce(getattr, rest, MODULES[start]), [word.arg for word in getattr(node, "keywords", ())])


def check_standin(body, real, prefix):
    """The tests let the source use only the methods that a stand-in has, so these must all be real."""
    for node in body:
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
            check_standin(node.body, getattr(real, node.name), f"{prefix}.{node.name}")
        elif isinstance(node, ast.FunctionDef) and not re.fullmatch(r"_[a-z]\w*|__init__", node.name):
            arguments = node.args.args[len(node.args.args) - len(node.args.defaults) :] + node.args.kwonlyargs
            check(f"{prefix}.{node.name}", getattr(real, node.name), [argument.arg for argument in arguments])


def check_cluster_options():
    """LocalCUDACluster hands on to LocalCluster what it does not take itself."""
    tree = ast.parse((PACKAGE / "pipeline/scheduling/cluster.py").read_text())
    (options,) = [
        node.value
        for node in ast.walk(tree)
        if isinstance(node, ast.AnnAssign) and ast.unparse(node.target) == "options"
    ]
    own = parameters(dask_cuda.LocalCUDACluster)
    for key in options.keys:
        check(
            "LocalCUDACluster",
            dask_cuda.LocalCUDACluster if key.value in own else distributed.LocalCluster,
            [key.value],
        )


if __name__ == "__main__":
    check_source()
    real_rmm = SimpleNamespace(**vars(rmm.mr), DeviceBuffer=rmm.DeviceBuffer)
    for name, real in (MODULES | {"rmm": real_rmm}).items():
        check_standin(ast.parse((STANDINS / f"{name}.py").read_text()).body, real, name)
    check_cluster_options()
