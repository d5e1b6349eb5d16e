"""Turns PTX into C. A kernel becomes a function that takes one thread on from where it last stopped."""

import re

from tests.emulator import instructions
from tests.emulator.ptx import Label, bits, read_kernels

# Between two shared variables lie so many bytes that belong to neither, where an overrun is noticed.
_GAP = 64


def to_c(ptx):
    return "\n".join(['#include "emulator.h"', *(_Function(kernel).code() for kernel in read_kernels(ptx))])


def c_type(kind):
    return {"f32": "float", "f64": "double"}.get(kind) or f"{'s' if kind[0] == 's' else 'u'}{bits(kind)}"


class _Function:
    """The C for one kernel. Its public methods are what `instructions.py` is written in."""

    def __init__(self, kernel):
        self._kernel, self._registers, self._stops, self._addresses = kernel, {}, 0, {}
        local, shared = ([each for each in kernel.variables if each.space == space] for space in ("local", "shared"))
        self._parameters = self._lay_out(kernel.parameters, "(u64)t->parameters + ")
        self._local = self._lay_out(local, "(u64)t->local + ")
        self._shared = self._lay_out(sorted(shared, key=lambda each: each.size is None), "", _GAP)

    def code(self):
        name, body = self._kernel.name, "\n".join(map(self._statement, self._kernel.body))
        resume = " ".join(f"case {stop}: goto stop{stop};" for stop in range(1, self._stops + 1))
        local_bytes = sum(self._local[-1]) if self._local else 0
        return f"""
static State run_{name}(Thread* t) {{
  u64* __restrict r = t->registers;
  switch (t->stop) {{ {resume} }}
{body}
  return DONE;
}}
static const Extent parameters_{name}[] = {_initializer(self._parameters)};
static const Extent shared_{name}[] = {_initializer(self._shared)};
const Kernel kernel_{name} = {{
  "{name}", run_{name}, {len(self._registers)}, {local_bytes},
  parameters_{name}, {len(self._parameters)}, shared_{name}, {len(self._shared)}
}};"""

    def register(self, name):
        return f"r[{self._registers.setdefault(name, len(self._registers))}]"

    def word(self, operand):
        """The operand's bits, in 64."""
        if operand.startswith("!"):
            return f"(!{self.word(operand[1:])})"
        if special := re.fullmatch(r"%(n?tid|n?ctaid)\.([xyz])", operand):
            return f"t->{special[1]}[{'xyz'.index(special[2])}]"
        if operand in self._addresses:
            return f"({self._addresses[operand]})"
        if operand[:2] in ("0d", "0f"):  # a float, by its bits
            return f"0x{operand[2:]}ull"
        if re.match(r"-?\d", operand):
            return f"({operand.removesuffix('U')}ull)"
        return {"%laneid": "t->lane", "WARP_SZ": "32"}.get(operand) or self.register(operand)

    def value(self, operand, kind):
        word = self.word(operand)
        return f"({word} != 0)" if kind == "pred" else f"as_{c_type(kind)}({word})"

    def assign(self, register, kind, expression):
        word = f"({expression}) & 1" if kind == "pred" else f"of_{c_type(kind)}({expression})"
        return f"{self.register(register)} = {word};"

    def address(self, operand):
        base, _, offset = operand.strip("[]").partition("+")
        return f"{self.word(base.strip())} + ({offset or 0})"

    def stop(self, state, condition="1"):
        """Leaves the function, and marks the place to go on from."""
        self._stops += 1
        return f"if ({condition}) {{ t->stop = {self._stops}; return {state}; }} stop{self._stops}:;"

    def label(self, name):
        return name.replace("$", "_")

    def _statement(self, statement):
        if isinstance(statement, Label):
            return f"{self.label(statement.name)}:;"
        code = instructions.translate(self, statement)
        return f"  if ({self.value(statement.guard, 'pred')}) {{ {code} }}" if statement.guard else f"  {{ {code} }}"

    def _lay_out(self, variables, base, gap=0):
        """Gives each its address, and returns their offsets and sizes. The size that a launch sets is 0 here."""
        extents, end = [], 0
        for variable in variables:
            offset = end + gap + -(end + gap) % variable.alignment
            self._addresses[variable.name] = f"{base}{offset}"
            extents.append((offset, variable.size or 0))
            end = sum(extents[-1]) if variable.size else end
        return extents


def _initializer(extents):
    return "{" + ", ".join(f"{{{offset}, {size}}}" for offset, size in extents) + "}"
