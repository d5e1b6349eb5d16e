"""What each PTX instruction does, in C. `c` is the function that is being written, and `i` the instruction.

Only those that our kernels and CuPy's use are here. Any other is refused when it is translated.
"""

from tests.emulator.ptx import bits, elements

_TRANSLATORS = {}

# The result, from the operands `a`, `b`, `c` and `d` that follow it. C is told to let signed integers wrap.
_FORMULAS = {
    "add": "{a} + {b}",
    "sub": "{a} - {b}",
    "and": "{a} & {b}",
    "or": "{a} | {b}",
    "xor": "{a} ^ {b}",
    "not": "~{a}",
    "neg": "-{a}",
    "abs": "{a} <= 0 ? 0 - {a} : {a}",
    "min": "{a} < {b} ? {a} : {b}",
    "max": "{a} > {b} ? {a} : {b}",
    "selp": "{c} ? {a} : {b}",
    "shl": "(u32){b} >= {bits} ? 0 : (u64){a} << (u32){b}",
    "shr": "(u32){b} >= {bits} ? -({a} < 0) : {a} >> (u32){b}",
    "rem": "{b} ? {a} % {b} : -1",
    "popc": "__builtin_popcountll({a})",
    "clz": "{a} ? __builtin_clzll({a}) - (64 - {bits}) : {bits}",
    "brev": "reversed_bits({a}) >> (64 - {bits})",
    "bfe": "(typeof({a}))({a} << ({bits} - {b} - {c})) >> ({bits} - {c})",
    "bfi": "with_field({b}, {a}, {c}, {d})",
    "prmt": "chosen_bytes((u64){b} << 32 | {a}, {c})",
}
_RELATIONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_RELATIONS |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}  # as they are called for unsigned numbers
_ROUNDINGS = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
# What an atomic stores, from the value `a` that it found.
_UPDATES = {"exch": "{b}", "cas": "{a} == {b} ? {c} : {a}"}
_UPDATES |= {name: _FORMULAS[name] for name in ("add", "min", "max", "and", "or")}
# The lane that a shuffle reads.
_SHUFFLES = {"up": "LANE_BELOW", "down": "LANE_ABOVE", "bfly": "LANE_BY_XOR", "idx": "LANE_BY_NUMBER"}


def translate(c, i):
    if i.name not in _TRANSLATORS or i.one_of(("cc", "sat", "f16")):
        raise NotImplementedError(f"the emulator lacks the instruction {'.'.join([i.name, *i.modifiers])}")
    return _TRANSLATORS[i.name](c, i)


def _translates(*names):
    def register(function):
        _TRANSLATORS.update(dict.fromkeys(names, function))
        return function

    return register


def _inputs(c, i, first=1):
    return [c.value(operand, i.type) for operand in i.operands[first:]]


# Arithmetic.


@_translates(*_FORMULAS)
def _by_formula(c, i):
    named = dict(zip("abcd", _inputs(c, i), strict=False))
    if i.name == "selp":
        named["c"] = c.value(i.operands[3], "pred")
    return c.assign(i.operands[0], i.type, _FORMULAS[i.name].format(bits=bits(i.type), **named))


@_translates("div")
def _divide(c, i):
    a, b = _inputs(c, i)
    return c.assign(i.operands[0], i.type, f"{a} / {b}" if i.type[0] == "f" else f"{b} ? {a} / {b} : -1")


@_translates("mul", "mad", "fma")
def _multiply(c, i):
    a, b = _inputs(c, i)[:2]
    kind = f"{i.type[0]}{2 * bits(i.type)}" if "wide" in i.modifiers else i.type
    addend = "0" if i.name == "mul" else c.value(i.operands[3], kind)
    if i.type[0] == "f":
        fused = "fma" if kind == "f64" else "fmaf"  # it rounds once
        return c.assign(i.operands[0], kind, f"{a} * {b}" if i.name == "mul" else f"{fused}({a}, {b}, {addend})")
    product = f"(u64){a} * (u64){b}"
    if "hi" in i.modifiers:
        product = f"(u64)((unsigned __int128){a} * (unsigned __int128){b} >> {bits(kind)})"
    return c.assign(i.operands[0], kind, f"{product} + {addend}")


@_translates("bfind")
def _find_highest_bit(c, i):
    (a,) = _inputs(c, i)
    assert i.type[0] == "u"
    from_the_top = f"__builtin_clzll({a}) - {64 - bits(i.type)}"
    found = from_the_top if "shiftamt" in i.modifiers else f"{bits(i.type) - 1} - ({from_the_top})"
    return c.assign(i.operands[0], "u32", f"{a} ? {found} : -1")


@_translates("setp")
def _compare(c, i):
    (a, b), test = _inputs(c, i), i.modifiers[0]
    has_nan = f"({a} != {a} || {b} != {b})" if i.type[0] == "f" else "0"
    if test in ("nan", "num"):
        return c.assign(i.operands[0], "pred", has_nan if test == "nan" else f"!{has_nan}")
    is_unordered = test[2:] == "u"  # then it holds of NaN
    return c.assign(i.operands[0], "pred", f"{has_nan} ? {int(is_unordered)} : {a} {_RELATIONS[test[:2]]} {b}")


@_translates("cvt")
def _convert(c, i):
    (a,) = _inputs(c, i)
    return c.assign(i.operands[0], i.types[0], f"{_ROUNDINGS.get(i.one_of(_ROUNDINGS), '')}({a})")


@_translates("mov")
def _move(c, i):
    """With a vector on one side, it packs or unpacks."""
    targets, sources = map(elements, i.operands)
    if len(targets) == len(sources) == 1:
        return c.assign(targets[0], i.type, c.value(sources[0], i.type))
    width = bits(i.type) // max(len(targets), len(sources))
    kind = f"u{width}" if len(sources) > 1 else i.type
    whole = " | ".join(f"(u64){c.value(source, kind)} << {place * width}" for place, source in enumerate(sources))
    kind = f"u{width}" if len(targets) > 1 else i.type
    parts = (c.assign(target, kind, f"whole >> {place * width}") for place, target in enumerate(targets))
    return f"const u64 whole = {whole}; {' '.join(parts)}"


# Memory. Before each access that another thread could notice, a thread's turn may end.


@_translates("cvta")
def _convert_address(c, i):
    """An address in shared memory is an offset. All others are the host's own."""
    shift = f"{'-' if 'to' in i.modifiers else '+'} (u64)t->shared" if "shared" in i.modifiers else ""
    return c.assign(i.operands[0], "u64", f"{c.word(i.operands[1])} {shift}")


def _access(c, i, operand):
    """Declares the `address`, and the `site` that `memory.cpp` is told of."""
    is_private, is_shared = i.one_of(("param", "local")), "shared" in i.modifiers
    address = f"(u64)t->shared + (u32)({c.address(operand)})" if is_shared else c.address(operand)
    pause = "" if is_private else c.stop("READY", "--t->turn == 0")
    return f'{pause} static Site site = {{"{i.place}"}}; const u64 address = {address};'


@_translates("ld")
def _load(c, i):
    size, is_cached = bits(i.type) // 8, int(not i.one_of(("volatile", "relaxed", "acquire")))
    kind, code = i.type.replace("f", "u"), [_access(c, i, i.operands[1])]
    for place, register in enumerate(elements(i.operands[0])):
        at = f"address + {place * size}"
        word = f"*(u{8 * size}*)({at})" if "param" in i.modifiers else f"load(t, &site, {at}, {size}, {is_cached})"
        code.append(c.assign(register, kind, word))
    return " ".join(code)


@_translates("st")
def _store(c, i):
    if "param" in i.modifiers:  # for a `call`
        return ""
    size, values = bits(i.type) // 8, enumerate(elements(i.operands[1]))
    stores = (f"store(t, &site, address + {place * size}, {size}, {c.word(value)});" for place, value in values)
    return " ".join([_access(c, i, i.operands[0]), *stores])


@_translates("atom", "red")
def _update(c, i):
    """`red` is `atom` without a result."""
    result, address, *given = i.operands if i.name == "atom" else ["_", *i.operands]
    word, size = f"u{bits(i.type)}", bits(i.type) // 8
    named = dict(zip("abc", (c.value(operand, i.type) for operand in ["%found", *given]), strict=False))
    updated = _UPDATES[i.one_of(_UPDATES)].format(**named)
    return (
        f"{_access(c, i, address)} {word}* place = past_the_cache(t, &site, address, {size}); "
        f"{c.assign('%found', word, '*place')} {c.assign('%new', i.type, updated)} "
        f"*place = {c.word('%new')}; {c.assign(result, word, c.word('%found'))}"
    )


# Control, and what threads do together. For the latter, the scheduler reads `offer` and sets `answer`.


@_translates("ret", "exit")
def _end(c, i):
    return "return DONE;"


@_translates("bra")
def _branch(c, i):
    return f"goto {c.label(i.operands[0])};"


@_translates("trap", "call")
def _trap(c, i):
    """Every function is inlined, but for the one that reports a failed assertion."""
    return f'fail("{i.place}", "it traps, or calls a function");'


@_translates("bar", "barrier")
def _barrier(c, i):
    if "warp" in i.modifiers:
        return f"t->mask = {c.word(i.operands[0])}; t->partner = t->lane; {c.stop('AT_WARP')}"
    if "red" not in i.modifiers:
        return f"t->offer = 0; {c.stop('AT_BARRIER')}"
    assert "or" in i.modifiers
    vote = f"t->offer = {c.value(i.operands[-1], 'pred')};"
    return f"{vote} {c.stop('AT_BARRIER')} {c.assign(i.operands[0], 'pred', 't->answer')}"


@_translates("shfl")
def _shuffle(c, i):
    result, _, has_partner = i.operands[0].partition("|")
    value, lane, clamp, mask = _inputs(c, i)
    choice = f"choose_partner(t, {_SHUFFLES[i.one_of(_SHUFFLES)]}, {lane}, {clamp})"
    return (
        f"{c.assign(has_partner or '_', 'pred', choice)} t->offer = {value}; t->mask = {mask}; "
        f"{c.stop('AT_WARP')} {c.assign(result, i.type, 't->answer')}"
    )
