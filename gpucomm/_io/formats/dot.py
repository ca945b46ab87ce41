"""Graphviz's DOT language."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise, product

from gpucomm._core.errors import InputError
from gpucomm._io.formats.records import Records
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.text.source import MAX_NESTING, Bytes, size_limit

START = re.compile(
    rb'(?is)(?:\s|//[^\n]*+|#[^\n]*+|/\*.*?\*/){0,2000}+(?:strict\s+)?(?:di)?graph\b\s*+(?:"[^"]*+"|[^\s{"]++)?(?:\s|//[^\n]*+|/\*.*?\*/)*+\{'
)
_TOKEN = re.compile(r'(?ms)\s+|//[^\n]*|/\*.*?\*/|^#[^\n]*|("(?:\\.|[^"\\])*+"|--|->|-?[\w.\x80-\U0010ffff]+|.)')
_MARKS = frozenset([*"{}[];,=:+", "--", "->", ""])
_EDGE_BYTES = 100  # that one edge takes while it is read


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    position, line = 0, 1
    while match := _TOKEN.match(text, position):
        token, end = match[1], match.end()
        if token == "<":  # an HTML label, whose brackets nest
            depth = 0
            for bracket in re.compile("[<>]").finditer(text, position):
                depth, end = depth + (1 if bracket[0] == "<" else -1), bracket.end()
                if not depth:
                    break
            token = f'"{text[position + 1 : end - 1]}"'
        if token == '"':
            raise InputError(f"line {line}: a quote is never closed")
        if token:
            yield token, line
        position, line = end, line + text.count("\n", position, end)
    yield "", line


class _Parser:
    def __init__(self, data: Bytes) -> None:
        self.records, self.tokens = Records(), _tokens(data.decode())
        self.most_edges = size_limit(len(data)) // _EDGE_BYTES  # an edge between two groups stands for many
        self.token, self.line = next(self.tokens)

    def take(self, *wanted: str) -> bool:
        found = self.token.lower() in wanted
        if found:
            self.token, self.line = next(self.tokens)
        return found

    def expect(self, wanted: str) -> None:
        if not self.take(wanted):
            raise self.unexpected(repr(wanted))

    def unexpected(self, wanted: str) -> InputError:
        return InputError(
            f"line {self.line}: "
            + (f"expected {wanted}, not {self.token[:40]!r}" if self.token else "the file is cut short")
        )

    def name(self) -> str:
        text = self.token
        if text in _MARKS:
            raise self.unexpected("a name")
        self.take(text.lower())
        if not text.startswith('"'):
            return text
        text = text[1:-1].replace("\\\n", "").replace('\\"', '"')
        while self.take("+"):
            text += self.token[1:-1]
            self.take(self.token.lower() or "?")
        return text

    def attributes(self) -> dict[str, str]:
        found = {}
        while self.take("["):
            while not self.take("]"):
                key = self.name()
                found[key] = self.name() if self.take("=") else "true"
                self.take(",", ";")
        return found

    def graph(self) -> None:
        self.take("strict")
        self.records.undirected = not self.take("digraph")
        if self.records.undirected:
            self.expect("graph")
        self.block({}, 0)
        if self.token:
            raise InputError(f"line {self.line}: the file holds a second graph, or text after the first")

    def block(self, defaults: dict[str, str], depth: int) -> list[str]:
        """Reads the statements in braces, and gives the vertices that they name."""
        if depth > MAX_NESTING:
            raise InputError(f"line {self.line}: subgraphs nest deeper than {MAX_NESTING}")
        if self.token != "{":
            self.name()
        self.expect("{")
        members: list[str] = []
        while not self.take("}"):
            if self.take("edge"):
                defaults = defaults | self.attributes()
            elif self.take("node", "graph"):
                self.attributes()
            elif not self.take(";"):
                members += self.statement(defaults, depth)
        return list(dict.fromkeys(members))

    def statement(self, defaults: dict[str, str], depth: int) -> list[str]:
        line, groups = self.line, [self.group(defaults, depth)]
        while self.take("--", "->"):
            groups.append(self.group(defaults, depth))
        own = self.attributes()
        for key in groups[0] if len(groups) == 1 else ():
            position = self.records.positions[key]
            self.records.labels[position] = own.get("label", own.get("name", self.records.labels[position]))
        for sources, targets in pairwise(groups):
            if len(self.records.lines) + len(sources) * len(targets) > self.most_edges:
                raise InputError(f"line {line}: the groups stand for more edges than the limit for a file of this size")
            for source, target in product(sources, targets):
                self.records.add_edge(source, target, line, defaults | own)
        return [key for group in groups for key in group]

    def group(self, defaults: dict[str, str], depth: int) -> list[str]:
        if self.take("subgraph") or self.token == "{":
            return self.block(defaults, depth + 1)
        keys = [self.name()]
        if self.take("="):  # an attribute of the graph
            self.name()
            return []
        while (mark := self.token) and self.take(":", ","):
            name = self.name()  # after a colon it is a port
            keys += [name] * (mark == ",")
        return list(map(self.records.mention, keys))


def read(data: Bytes, options: Options) -> EdgeRows:
    parser = _Parser(data)
    parser.graph()
    records = parser.records
    if not all(key.isdigit() for key in records.positions):  # a label is then only how to draw the vertex
        records.labels = [None] * len(records.labels)
    return records.rows(options)
