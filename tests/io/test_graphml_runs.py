"""GraphML's edges, cut in bulk, against Expat's reading of each."""

import re

import networkx as nx
import pytest

import gpucomm as gc
from gpucomm._io.formats.records import Records
from tests.support import edges_of, read_text

ODD = [
    "",
    '<!-- <edge source="0" target="é 7" /> -->',
    '<edge source="é 7" target="a&amp;b" directed="true"/>',
    '<edge target="0" source="a&#38;b"><data key="d0"> </data></edge>',
    '<edge source="0" target="nobody"/>',
    '<edge source="0" target="1">',
]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("odd", ODD)
@pytest.mark.parametrize("place", [0, 1, 200, -1])
def test_runs_of_edges(monkeypatch, weighted, odd, place):
    graph = nx.relabel_nodes(nx.gnm_random_graph(90, 400, seed=0), {7: "é 7"})
    graph.add_edge(89, "a&b")
    nx.set_edge_attributes(graph, {edge: 1.5 + i for i, edge in enumerate(graph.edges) if weighted}, "weight")
    text = "\n".join(nx.generate_graphml(graph)).replace("&#233;", "é")
    at, add_edge, singly = [found.start() for found in re.finditer("<edge ", text)][place], Records.add_edge, []

    def read():
        try:
            return edges_of(read_text(text[:at] + odd + text[at:], directed=True))
        except gc.InputError as error:
            return str(error)

    monkeypatch.setattr(Records, "add_edge", lambda *args: singly.append(1) or add_edge(*args))
    in_bulk = read()
    assert place < 200 or len(singly) < 210
    monkeypatch.setattr("gpucomm._io.formats.xml_graphs._EDGE", re.compile(b"(?!)"))
    assert in_bulk == read()
    assert isinstance(in_bulk, str) == (odd in ODD[-2:])
