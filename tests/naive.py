"""Slow, obvious twins of the methods, written from the papers on NetworkX graphs."""

import itertools
import math
from collections import Counter

import networkx as nx
import numpy as np


def fitness(graph, members, alpha):
    inner = (1 if graph.is_directed() else 2) * graph.subgraph(members).size(weight="weight")
    degrees = graph.in_degree if graph.is_directed() else graph.degree
    total = sum(degree for _, degree in degrees(members, weight="weight"))
    return inner / total**alpha if inner else 0.0


def natural_community(graph, seed, alpha):
    members = {seed}

    def best_change(candidates):
        now = fitness(graph, members, alpha)
        scores = {v: fitness(graph, members ^ {v}, alpha) for v in candidates}
        top = max(scores.values(), default=0)
        return min(v for v in scores if scores[v] >= top * (1 - 1e-13)) if top > now * (1 + 1e-13) else None

    while True:
        change = best_change(members - {seed})
        if change is None:
            change = best_change(nx.node_boundary(graph.to_undirected(as_view=True), members))
        if change is None:
            return members
        members ^= {change}


def cnm_gains(graph, owner, resolution):
    """The gain of joining each adjacent pair of communities."""
    total, volume, between = 2 * graph.size(weight="weight"), Counter(), Counter()
    for vertex, degree in graph.degree(weight="weight"):
        volume[owner[vertex]] += degree
    for u, v, weight in graph.edges(data="weight"):
        if owner[u] != owner[v]:
            between[frozenset((owner[u], owner[v]))] += weight
    return {
        pair: 2 * (w / total - resolution * math.prod(volume[c] for c in pair) / total**2)
        for pair, w in between.items()
    }


def central_vertices(graph, values, mean_weight):
    def threshold(v):
        mean = sum(values[u] * edge["weight"] for u, edge in graph[v].items()) / graph.degree(v, weight="weight")
        return mean_weight * mean + (1 - mean_weight) * max(values[u] for u in graph[v])

    return {v for v in graph if graph[v] and values[v] > threshold(v) + 1e-9 * abs(values[v])}


def centrality_clustering(graph, values, mean_weight):
    central = central_vertices(graph, values, mean_weight)
    kernels = sorted(nx.connected_components(graph.subgraph(set(graph) - central)), key=lambda k: (-len(k), min(k)))
    label = {v: i for i, kernel in enumerate(kernels) for v in kernel}

    def join(v):
        pull = Counter()
        for u, edge in graph[v].items():
            if u in label:
                pull[label[u]] += edge["weight"]
        label[v] = min(pull, key=lambda c: (-pull[c], c))

    for v in sorted(central, key=lambda v: (values[v], v)):
        join(v)
    sizes = Counter(label.values())
    for v in sorted(v for v in graph if sizes[label[v]] == 1 and graph[v]):
        join(v)
    return [{v for v in graph if label[v] == c} for c in set(label.values())]


def quality(graph, communities):
    label = {v: i for i, community in enumerate(communities) for v in community}
    pairs = Counter((label[u] == label[v], graph.has_edge(u, v)) for u, v in itertools.combinations(graph, 2))
    inside, between = pairs[True, True], pairs[False, True]
    return {
        "n_communities": len(communities),
        "average_density": sum(nx.density(graph.subgraph(c)) for c in communities) / len(communities),
        "edge_ratio": inside / between if between else math.inf,
        "coverage": inside / (inside + between),
        "performance": (inside + pairs[False, False]) / pairs.total(),
        "modularity": nx.community.modularity(graph, communities),
    }


def overlapping_nmi(first, second, n):
    def h(count):
        return -count / n * math.log2(count / n) if count else 0.0

    def entropy(x):
        return h(len(x)) + h(n - len(x))

    def given(x, y):
        agree, differ = h(len(x & y)) + h(n - len(x | y)), h(len(x - y)) + h(len(y - x))
        return agree + differ - entropy(y) if agree > differ else entropy(x)

    def left(xs, ys):
        return sum(min(given(x, y) for y in ys) / entropy(x) for x in xs) / len(xs)

    return 1 - (left(first, second) + left(second, first)) / 2


def null_model(kind, matrix, sizes=None):
    """From a dense matrix of arcs: what each ordered pair is expected to weigh, and the divisor of the sum."""
    if sizes is not None:
        return np.outer(sizes, sizes), 1 if kind == "directed" else 2

    def expected(part):
        return np.outer(part.sum(axis=1), part.sum(axis=0)) / (part.sum() or 1)

    return expected(matrix.clip(min=0)) - expected(-matrix.clip(max=0)), abs(matrix).sum() or 1


def score(kind, frame, index, labels, resolution, sizes=None):
    """Modularity, or with ``sizes`` the Potts model's sum. ``index`` gives the place of an id at each end."""
    matrix = np.zeros((len(labels), len(labels)))
    for u, v, weight in zip(frame["source"], frame["target"], frame.get("weight", np.ones(len(frame))), strict=True):
        matrix[index[0][u], index[1][v]] += weight
    if kind in ("undirected", "signed") or (kind == "bipartite" and sizes is not None):
        matrix = matrix + matrix.T
    expected, divisor = null_model(kind, matrix, sizes)
    together = np.equal.outer(labels, labels) & ~(np.eye(len(labels), dtype=bool) & (sizes is not None))
    return (matrix - resolution * expected)[together].sum() / divisor
