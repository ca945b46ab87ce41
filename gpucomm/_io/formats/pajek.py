"""Pajek files, with the list and matrix sections that NetworkX's parser lacks."""

from __future__ import annotations

import re
from array import array

import numpy as np

from gpucomm._core.errors import InputError
from gpucomm._io.formats.records import choose_names
from gpucomm._io.tables import cells
from gpucomm._io.tables.options import Options
from gpucomm._io.tables.rows import EdgeRows
from gpucomm._io.text.source import Bytes, check_declared_vertices

START = re.compile(
    rb"(?:[A-Za-z][^\n,;\t]*+\n)?"  # a title
    rb"(?:\s|[%#].*+|/\*.*+|\*(?:network|partition|vector|permutation|cluster|hierarchy)\b.*+){0,500}+\*(vertices|nodes)\b",
    re.IGNORECASE,
)
_EDGE_SECTIONS = (
    "*edges",
    "*arcs",
    "*edgeslist",
    "*arcslist",
    "*matrix",
    "*links",
    "*bipartite",
)  # the last two are Infomap's
_VERTEX_DATA_SECTIONS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


class _Reader:
    def __init__(self, data: Bytes) -> None:
        self.data, self.n, self.line = data, -1, 0
        self.labels: dict[int, str] = {}
        self.ends, self.lines, self.weights = array("q"), array("q"), array("d")
        self.weighted, self.undirected, self.mutual = False, False, array("b")
        self.first_side = 0  # of a two-mode network, the vertices of the first mode
        self.matrix_cells: int | None = None  # read so far, in a matrix section

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")

    def vertex(self, word: str) -> int:
        if not (word.isascii() and word.isdigit() and len(word) < 19 and 1 <= int(word) <= self.n):
            raise self.error(f"{word[:40]!r} is not a vertex number from 1 to {self.n}")
        return int(word) - 1

    def add(self, source: int, target: int, weight: str | None = None) -> None:
        self.ends.extend((source, target))
        self.lines.append(self.line)
        self.mutual.append(self.undirected)
        self.weights.append(1.0 if weight is None else cells.parse_weight(weight, f"line {self.line}"))
        self.weighted |= weight is not None

    def open_section(self, words: list[str]) -> str:
        self.close_section()
        section = words[0].lower().partition(":")[0].replace("*nodes", "*vertices")
        if section == "*vertices" and self.n < 0:
            if len(words) < 2 or not re.fullmatch("[0-9]{1,30}", words[1]):
                raise self.error("*Vertices must give their number")
            self.n = int(words[1])
            check_declared_vertices(self.n, self.data, self.line)
            self.first_side = self.vertex(words[2]) + 1 if words[2:] and re.fullmatch("[1-9][0-9]*", words[2]) else 0
        elif section in ("*vertices", "*network") and self.n >= 0:
            raise self.error("the file holds a second network")
        elif section != "*network" and (section not in _EDGE_SECTIONS or self.n < 0):
            raise self.error(f"unexpected section {words[0][:40]!r}")
        if section == "*bipartite" and words[1:]:
            self.first_side = self.vertex(words[1])
        self.undirected = section.startswith("*edges")
        self.matrix_cells = 0 if section == "*matrix" else None
        return section

    def close_section(self) -> None:
        height, width = self.first_side or self.n, self.n - self.first_side
        if self.matrix_cells not in (None, height * width):
            raise self.error(f"the matrix has {self.matrix_cells:,} values, not {height} by {width}")

    def read_line(self, section: str, text: str, words: list[str]) -> None:
        if section != "*vertices" and re.fullmatch(r"\d+:", words[0]) and words[1:]:  # the number of a relation
            words = words[1:]
        if section == "*vertices":
            label = re.match(r'\s*\S+\s*(?:"([^"]*)"|([^"\s]\S*)|$)', text)
            if label is None:
                raise self.error("a quote is never closed")
            self.labels[self.vertex(words[0])] = label[1] or label[2] or ""
        elif section in ("*edges", "*arcs", "*links", "*bipartite"):
            if len(words) < 2:
                raise self.error("an edge needs two vertex numbers")
            styled = len(words) > 2 and (
                (len(words) > 3 and words[2].isalpha()) or words[2][0] == "["
            )  # c Blue, or [1-5]
            self.add(self.vertex(words[0]), self.vertex(words[1]), words[2] if len(words) > 2 and not styled else None)
        elif section.endswith("list"):
            for word in words[1:]:
                self.add(self.vertex(words[0]), self.vertex(word.removeprefix("-")))
        elif self.matrix_cells is not None:
            for word in words:
                if cells.parse_weight(word, f"line {self.line}") != 0:
                    row, column = divmod(self.matrix_cells, max(self.n - self.first_side, 1))
                    self.add(row, self.first_side + column, word)
                self.matrix_cells += 1
        else:
            raise self.error("expected *Vertices")


def read(data: Bytes, options: Options) -> EdgeRows:
    reader, section, has_edges, aside = _Reader(data), "", False, False
    for reader.line, text in enumerate(data.decode().rstrip().split("\n"), 1):
        words = text.split()
        if not words or words[0].startswith(("%", "#", "/*")) or (reader.line == 1 and words[0][0].isalpha()):
            continue
        # A project file may hold data on the vertices before and after its network.
        if words[0].lower() in (*_VERTEX_DATA_SECTIONS, "*network"):
            aside = words[0].lower() != "*network"
        if aside:
            continue
        if words[0].startswith("*"):
            section = reader.open_section(words)
            has_edges |= section in _EDGE_SECTIONS
        else:
            reader.read_line(section, text, words)
    reader.close_section()
    if not has_edges:
        raise reader.error("the file is cut short: it has no section of edges or arcs")

    vertices, naming = np.arange(1, reader.n + 1), "vertices named by their numbers"
    if reader.labels and len(reader.labels) == reader.n:
        names, naming = choose_names(list(map(str, vertices)), [reader.labels[i] for i in range(reader.n)])
        vertices = cells.names_as_ids(names)
    ends, lines = np.array(reader.ends, np.int64), reader.lines
    weights = np.array(reader.weights) if reader.weighted and options.wants_weights else None
    notes = [naming, "no weights" if weights is None else "with edge weights"]
    rows = EdgeRows(
        [ends[::2], ends[1::2]], weights, vertices, numbered=True, mutual=np.array(reader.mutual, bool), notes=notes
    )
    rows.states_direction = not all(reader.mutual)
    rows.place, rows.sides = (
        lambda edge: f"line {lines[edge]}",
        np.arange(reader.n) >= reader.first_side if reader.first_side else None,
    )
    return rows
