"""Reads PTX, NVIDIA's assembly language, as NVRTC writes it."""

import re
from typing import NamedTuple

_TYPE = re.compile(r"[usbf]\d+|pred")
_KERNEL = re.compile(r"\.entry (\w+)\(([^)]*)\)[^{]*")
_VARIABLE = re.compile(
    r"\.(?P<space>param|shared|local)\s+(?:\.align (?P<alignment>\d+)\s+)?\.(?P<type>\w+)\s+"
    r"(?:\.ptr.*?\.align \d+\s+)?(?P<name>[\w$]+)(?:\[(?P<count>\d*)\])?"
)
# Braces only open and close scopes here. Those of a vector stand inside an instruction.
_STATEMENT = re.compile(r"[\s{}]*(?:(?P<label>[\w$]+):|\.loc\s+(?P<file>\d+) (?P<line>\d+).*|(?P<text>[^;{}][^;]*);)")
_INSTRUCTION = re.compile(r"(?:@(\S+)\s+)?([\w.:]+)\s*(.*)", re.DOTALL)
_OPERAND = re.compile(r"\{[^}]*\}|\[[^\]]*\]|[^,\s][^,]*")


class Variable(NamedTuple):
    space: str
    name: str
    size: int | None  # None for the shared memory that a launch sizes
    alignment: int


class Label(NamedTuple):
    name: str


class Instruction(NamedTuple):
    """For example `@%p1 ld.global.u32 %r2, [%rd3+4]`."""

    guard: str | None  # the register that must be true, or with `!` false
    name: str
    modifiers: list[str]
    operands: list[str]
    place: str  # in the CUDA source, where the PTX tells

    @property
    def types(self):
        return [word for word in self.modifiers if _TYPE.fullmatch(word)]

    @property
    def type(self):
        """Of the operands that it reads."""
        return self.types[-1]

    def one_of(self, words):
        return next((word for word in self.modifiers if word in words), None)


class Kernel(NamedTuple):
    name: str
    parameters: list[Variable]
    variables: list[Variable]
    body: list[Label | Instruction]


def bits(kind):
    return 8 if kind == "pred" else int(kind[1:])


def elements(operand):
    """Those of a vector such as `{%r1, %r2}`, or the operand alone."""
    return [element.strip() for element in operand.strip("{}").split(",")]


def read_kernels(ptx):
    ptx = re.sub(r"//.*", "", ptx)
    files = dict(re.findall(r'\.file\s+(\d+) "(.*?)"', ptx))
    shared = [variable for variable in _variables(ptx) if variable.space == "shared"]  # wherever they are declared
    for found in _KERNEL.finditer(ptx):
        body = _between_braces(ptx, found.end())
        local = [variable for variable in _variables(body) if variable.space == "local"]
        used = {variable.name: variable for variable in shared + local if variable.name in body}
        yield Kernel(found[1], _variables(found[2]), list(used.values()), list(_statements(body, files)))


def _variables(text):
    variables = []
    for found in _VARIABLE.finditer(text):
        if _TYPE.fullmatch(found["type"]):
            width = bits(found["type"]) // 8
            size = None if found["count"] == "" else width * int(found["count"] or 1)
            variables.append(Variable(found["space"], found["name"], size, int(found["alignment"] or width)))
    return variables


def _between_braces(text, start):
    depth = 0
    for brace in re.compile("[{}]").finditer(text, start):
        depth += 1 if brace[0] == "{" else -1
        if not depth:
            return text[start + 1 : brace.start()]
    raise ValueError("a kernel does not end")


def _statements(body, files):
    place, position = "", 0
    while found := _STATEMENT.match(body, position):
        position, text = found.end(), (found["text"] or "").strip()
        if found["label"]:
            yield Label(found["label"])
        elif found["file"]:
            place = f"{files[found['file']]}:{found['line']}"
        elif not text.startswith("."):  # which would be a declaration
            guard, words, operands = _INSTRUCTION.fullmatch(text).groups()
            name, *modifiers = words.split(".")
            yield Instruction(guard, name, modifiers, [each.strip() for each in _OPERAND.findall(operands)], place)
    assert not body[position:].strip("{} \t\n"), f"cannot read {body[position:][:80]}"
