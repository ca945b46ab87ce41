"""Pictures of communities, and of a small graph's vertices."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import cm, colors, lines, patches
from matplotlib.collections import LineCollection

from gpucomm._core.arrays import to_host
from gpucomm._core.subgraphs import edge_arrays, ties
from gpucomm._core.types import Array
from gpucomm._plots import canvas, layout
from gpucomm._results import overview, profile, summary, traits
from gpucomm._results.cover import Cover
from gpucomm._results.overview import COLOURS, GREY, LINKS_EACH, SHADES

_MOST_NAMES = 120  # more would hide the vertices
_MARKERS = "osD^vPX"
_SEQUENTIAL = colors.LinearSegmentedColormap.from_list("conductance", ["#3D8FCB", "#F4F0D8"])


def _lines(ax: Any, starts: Array, ends: Array, widths: Any) -> None:
    segments = np.stack([starts, ends], axis=1).view(float).reshape(-1, 2, 2)
    links = LineCollection(list(segments), linewidths=widths, colors="#9A9A9A", alpha=0.6, zorder=0, in_layout=False)
    ax.add_collection(links, autolim=False)


def community_map(result: Any, given: Any, top: int, ax: Any) -> Any:
    table = {name: column[:top] for name, column in summary.figures(result, 1).items()}
    count = len(table["size"])
    radii, links = np.sqrt(table["size"]), overview.links_among(result, count)
    shared = overview.overlaps_among(result, count) if isinstance(result, Cover) else np.zeros_like(links)
    centres = layout.overlap_circles(table["size"], links, shared)
    links[shared > 0] = 0

    ax = canvas.axes(ax, (8.5, 6))
    pairs = {(min(i, j), max(i, j)) for i in range(count) for j in np.argsort(-links[i])[:LINKS_EACH] if links[i, j]}
    if pairs:
        i, j = np.array(sorted(pairs)).T
        _lines(ax, centres[i], centres[j], 0.4 + 5 * links[i, j] / links.max())
    discs = [
        ax.add_patch(
            patches.Circle(
                (centre.real, centre.imag),
                radius,
                facecolor=(1, 1, 1, 0.3 if shared.any() else 1),
                edgecolor="#444",
                linewidth=0.7,
            )
        )
        for centre, radius in zip(centres, radii, strict=True)
    ]
    if given is None:
        scale = cm.ScalarMappable(colors.Normalize(0, max(0.1, table["conductance"].max(initial=0))), _SEQUENTIAL)
        for disc, conductance in zip(discs, table["conductance"], strict=True):
            disc.set_facecolor(scale.to_rgba(conductance, 0.55 if shared.any() else 1))
        ax.figure.colorbar(scale, ax=ax, shrink=0.5, label="conductance (low is well separated)")
    else:
        trait = traits.read_one(result._graph, given)
        spread = profile.spread_of(trait, result._members(), result.n_communities, result._graph.n_vertices)
        _colour_by_attribute(ax, discs, profile.mix_of(spread, np.arange(count)), trait.name)

    title = (
        f"{count:,} communities"
        if count == result.n_communities
        else f"The {count} largest of {result.n_communities:,} communities"
    )
    ax.set_title(f"{title}; area shows members")
    canvas.frame(ax, centres, 1.05 * radii)
    texts = [[f"#{i}\n{size:,}", f"#{i}"] for i, size in zip(table["community"], table["size"], strict=True)]
    canvas.label_without_overlap(ax, zip(centres, texts, strict=True), 10 if count <= 20 else 7.5)
    return ax


def _colour_by_attribute(ax: Any, discs: list[Any], mix: profile.Mix, name: str) -> None:
    """The ring shows the whole mix."""
    reach = np.bincount(mix.kinds, mix.counts)
    coloured = (
        np.flatnonzero(reach)
        if mix.is_ordered
        else np.argsort(-reach, kind="stable")[: min(len(COLOURS), np.count_nonzero(reach))]
    )
    colours = {kind: SHADES[kind] if mix.is_ordered else COLOURS[place] for place, kind in enumerate(coloured.tolist())}
    for community, disc in enumerate(discs):
        own = dict(zip(mix.kinds[mix.owners == community].tolist(), mix.counts[mix.owners == community], strict=True))
        parts = [(colour, own[kind]) for kind, colour in colours.items() if kind in own]
        start, total = 90.0, sum(own.values())
        for colour, members in [*parts, (GREY, total - sum(members for _, members in parts))]:
            if members:
                start, end = start - 360 * members / total, start
                ax.add_patch(
                    patches.Wedge(disc.center, disc.radius, start, end, width=0.4 * disc.radius, facecolor=colour)
                )
    entries = [(colour, canvas.short(mix.label(kind))) for kind, colour in colours.items()]
    entries += [(GREY, "another value")] * bool(np.count_nonzero(reach) > len(colours))
    handles = [patches.Patch(facecolor=colour, edgecolor="#444") for colour, _ in entries]
    canvas.legend(ax, handles, [label for _, label in entries], canvas.short(name))


def small_graph(result: Any, names: bool, ax: Any) -> Any:
    host, members = result._graph._on_host, result._members()
    n = host.n_vertices
    owner = np.full(n, result.n_communities)
    np.minimum.at(owner, members.vertices, members.owners)
    central = getattr(result, "central", None)
    marked, meaning = (
        (np.bincount(members.vertices, minlength=n) > 1, "shared") if central is None else (to_host(central), "central")
    )

    sources, targets, _ = edge_arrays(ties(host._csr), loops=False)
    points, spacing = layout.place_vertices(n, sources, targets, np.where(owner[sources] == owner[targets], 1.0, 2.5))
    ax = canvas.axes(ax, (9, 6.8))
    _lines(ax, points[sources], points[targets], 0.8 if len(sources) < 300 else 0.4)
    canvas.frame(ax, points, spacing)

    # Colour and shape change at different rates, so 49 communities all look different.
    def look(community: int) -> dict[str, Any]:
        marker = _MARKERS[community // len(COLOURS) % len(_MARKERS)]
        return {
            "marker": marker,
            "color": COLOURS[community % len(COLOURS)],
            "linestyle": "",
            "markeredgecolor": "#444",
        }

    ring: dict[str, Any] = {"marker": "o", "linestyle": "", "fillstyle": "none", "color": "black", "markeredgewidth": 2}
    listed = range(min(result.n_communities, 14))
    handles = [lines.Line2D([], [], markersize=9, **look(c)) for c in listed]
    labels = [f"#{result._numbers[c]} ({np.count_nonzero(members.owners == c):,})" for c in listed]
    if marked.any():
        handles, labels = [*handles, lines.Line2D([], [], markersize=11, **ring)], [*labels, meaning]
    canvas.legend(ax, handles, labels, "community")

    canvas.settle(ax)
    width = np.diff(ax.transData.transform([(0, 0), (spacing, 0)])[:, 0])[0] * 72 / ax.figure.dpi
    size = min(22.0, max(3.0, 0.75 * width))
    for community in np.unique(owner):
        inside = points[owner == community]
        ax.plot(inside.real, inside.imag, markersize=size, markeredgewidth=0.5, **look(community))
    ax.plot(points[marked].real, points[marked].imag, markersize=1.25 * size, **ring)
    if names:
        order = np.lexsort((-np.diff(host._csr.indptr), ~marked))
        texts = ((points[v], [canvas.short(host._names[v], 16)]) for v in order[:_MOST_NAMES])
        canvas.label_without_overlap(ax, texts, min(9.0, max(6.5, size / 2)))
    return ax
