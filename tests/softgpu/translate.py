"""A PTX module as C: its variables, its functions and the table of its kernels."""

from __future__ import annotations

import dataclasses
import re

from tests.softgpu.instructions import Instruction, UnsupportedError, width_of

_NOISE = re.compile(r"//[^\n]*|/\*.*?\*/|^\s*\.(?:version|target|address_size|file|loc|pragma)\b[^\n]*", re.S | re.M)
_FUNCTION = re.compile(r"(?:\.\w+\s+)*?\.(entry|func)\s*(?:\((.*?)\))?\s*([\w$]+)\s*(?:\((.*?)\))?([^{;]*)([{;])", re.S)
_STATEMENT = re.compile(r"\s*([{}]|[\w$]+\s*:(?!:)(?!\s*\.branchtargets)|[^;]*;)")
_DECLARATION = re.compile(r"\.([subf]\d+)\s+(?:\.\w+\s+|\d+\s+)*([\w$%]+)\s*((?:\[\d*\])*)\s*(?:=(.*))?", re.S)
_LANE_MASKS = {
    "eq": "1u << {}",
    "lt": "(1u << {}) - 1",
    "le": "(2u << {}) - 1",
    "ge": "-(1u << {})",
    "gt": "-(2u << {})",
}
_SPECIAL = {
    "WARP_SZ": "32",
    **{f"%{name}": f"soft.place->{name}" for name in ("tid.x", "tid.y", "tid.z", "laneid", "warpid")},
    **{f"%{name}.{axis}": f"soft.{name}.{axis}" for name in ("ntid", "ctaid", "nctaid") for axis in "xyz"},
    **{f"%lanemask_{name}": f"({mask.format('soft.place->laneid')})" for name, mask in _LANE_MASKS.items()},
}
_COOPERATES = re.compile(r"soft_(warp|barrier|sleep)")


def _identifier(name: str) -> str:
    return "v_" + name.replace("%", "P").replace("$", "S")


def _number(text: str) -> str:
    return f"0x{text[2:]}" if text[:2].lower() in ("0f", "0d") else text.rstrip("U")


@dataclasses.dataclass
class _Declaration:
    name: str
    size: int
    first_value: bytes

    @classmethod
    def parse(cls, text: str) -> _Declaration:
        match = _DECLARATION.search(text)
        if match is None or re.search(r"\.v[24]\b|=.*\(", text, re.S):
            raise UnsupportedError(text)
        size = item = width_of(match[1]) // 8
        for length in re.findall(r"\[(\d*)\]", match[3]):
            size *= int(length or 0)
        values = [int(_number(value), 0) % 256**item for value in re.findall(r"-?\w+", match[4] or "")]
        return cls(match[2], size, b"".join(value.to_bytes(item, "little") for value in values))


class _Module:
    def __init__(self) -> None:
        self.symbols = dict(_SPECIAL)
        self.image, self.shared_size = bytearray(), 0
        self.variables: list[str] = []
        self.kernels: list[str] = []
        self.prototypes: list[str] = []
        self.functions: list[str] = []

    def resolve(self, operand: str) -> str:
        base, plus, offset = (part.strip() for part in operand.partition("+"))
        if plus:
            return f"({self.resolve(base)} + {offset}ll)"
        if base[0] in "-0123456789":
            return f"({_number(base)}ull)"
        return self.symbols.get(base) or _identifier(base)

    def declare(self, text: str) -> str:
        """Gives the C that a declaration needs inside a function."""
        if match := re.match(r"\.reg\s*\.(\w+)\s+(.*)", text, re.S):
            names = []
            for name, count in re.findall(r"([\w$%]+)(?:<(\d+)>)?", match[2]):
                names += [f"{name}{i}" for i in range(int(count))] if count else [name]
            kind = "pred" if match[1] == "pred" else "u32" if match[1] == "f16x2" else f"u{width_of(match[1])}"
            return f"{kind} {', '.join(map(_identifier, names))};"
        declared = _Declaration.parse(text)
        name = declared.name
        if re.match(r"\.(local|param)", text):
            self.symbols[name] = f"(u64){_identifier(name)}"
            return f"_Alignas(16) u8 {_identifier(name)}[{declared.size}];"
        if ".shared" in text:
            self.symbols[name] = str(self.shared_size) if declared.size else "(soft.shared_size - soft.dynamic_size)"
            self.shared_size += -(-declared.size // 16) * 16
        else:
            self.symbols[name] = f"(soft.globals + {len(self.image)})"
            self.variables.append(f'{{"{name}", {len(self.image)}, {declared.size}}},')
            self.image += declared.first_value.ljust(-(-declared.size // 16) * 16, b"\0")
        return ""

    def statement(self, text: str) -> str:
        if text in "{}":
            return text
        if text.endswith(":"):
            return f"{_identifier(text[:-1].strip())}:;"
        text = text[:-1].strip()
        if not text:
            return ""
        if text.startswith("."):
            return self.declare(text)
        if ".branchtargets" in text:
            table, _, *labels = map(_identifier, re.findall(r"[\w$]+", text))
            return f"static void* {table}[] = {{{', '.join(f'&&{label}' for label in labels)}}};"
        guard = ""
        if match := re.match(r"@(!?)(\S+)\s+(.*)", text, re.S):
            guard, text = f"if ({match[1]}{self.resolve(match[2])}) ", match[3]
        return f"{guard}{{ {Instruction(text, self.resolve).c()} }}"

    def body(self, ptx: str, position: int) -> tuple[str, int]:
        lines, opened = ["pred carry = 0;"], [0]
        while opened:
            match = _STATEMENT.match(ptx, position)
            if match is None:
                raise UnsupportedError(ptx[position : position + 80])
            text, position = match[1], match.end()
            lines.append(self.statement(text))
            if text == "{":
                opened.append(len(lines) - 1)
            elif text == "}":
                opened.pop()
            elif text.endswith(":") and len(opened) > 1:  # inlined assembly repeats its labels
                lines[opened[-1]] += f" __label__ {lines[-1][:-2]};"
        return "\n".join(lines), position

    def function(self, ptx: str, match: re.Match[str]) -> int:
        kind, returned, name, listed, directives, opening = match.groups("")
        parameters = [_Declaration.parse(text) for text in f"{returned},{listed}".split(",") if text.strip()]
        pointers = [f"u8* {_identifier(parameter.name)}" for parameter in parameters]
        self.symbols |= {parameter.name: f"(u64){_identifier(parameter.name)}" for parameter in parameters}
        head = f"static void f_{name}({'u8** arguments' if kind == 'entry' else ', '.join(pointers)})"
        if opening == ";":
            return match.end()
        common_shared = self.shared_size
        body, end = self.body(ptx, match.end())
        self.prototypes.append(f"{head};")
        if kind == "entry":
            body = "".join(f"{pointer} = arguments[{i}];\n" for i, pointer in enumerate(pointers)) + body
            cooperates = _COOPERATES.search(body) or (
                "{ f_" in body and re.search(r"\b(bar|shfl|vote|match|redux)", ptx)
            )
            limit = re.search(r"\.maxntid\s+([\d,\s]+)", directives)
            threads = limit[1].strip().replace(",", "*") if limit else 1024
            sizes = "".join(f"{parameter.size}, " for parameter in parameters)
            self.kernels.append(
                f'{{"{name}", f_{name}, {int(bool(cooperates))}, {threads}, {self.shared_size}, '
                f"{len(parameters)}, (const u32[]){{{sizes}0}}}},"
            )
            self.shared_size = common_shared
        self.functions.append(f"{head} {{\n{body}")
        return end


def translate(ptx: str) -> str:
    ptx, module, position = _NOISE.sub("", ptx).strip(), _Module(), 0
    while position < len(ptx):
        if ptx[position].isspace():
            position += 1
        elif match := _FUNCTION.match(ptx, position):
            position = module.function(ptx, match)
        else:
            end = ptx.index(";", position)
            module.declare(ptx[position:end])
            position = end + 1
    return "\n".join(
        [
            '#include "ptx.h"',
            *module.prototypes,
            *module.functions,
            f"static const Kernel kernels[] = {{{' '.join(module.kernels)} {{0}}}};",
            f"static const Variable variables[] = {{{' '.join(module.variables)} {{0}}}};",
            f"static const u8 values[] = {{{''.join(f'{byte},' for byte in module.image)} 0}};",
            f"const Image image = {{kernels, variables, values, {len(module.image)}}};\n",
        ]
    )
