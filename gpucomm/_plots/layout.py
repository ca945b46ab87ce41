"""Where to draw things, without chance and without overlap."""

from __future__ import annotations

import numpy as np

from gpucomm._core.types import Array

_AROUND = np.exp(2j * np.pi * np.arange(24) / 24)
_COVER_ROUNDS, _SLIGHT = 600, 0.1  # of the smaller community, in an overlap that is not drawn
_ROUNDS = 60  # more no longer lower the stress
_ROWS = 64  # so many rows of distances stay in the cache


def pack_circles(radii: Array, links: Array) -> Array:
    """Centres, as complex numbers. Each circle takes the free place nearest to those it links to.

    The report's ``map.js`` does the same for the maps that it draws on demand.
    """
    gap = 0.8 * radii.mean() if len(radii) else 0.0
    centres = np.zeros(len(radii), complex)
    for i in range(1, len(radii)):
        reach = radii[:i] + radii[i] + gap
        places = (centres[:i, None] + reach[:, None] * _AROUND).ravel()
        places = places[(np.abs(places[:, None] - centres[:i]) > 0.999 * reach).all(axis=1)]
        pull = (links[i, :i] / max(links[i, :i].max(), 1e-300)) ** 2
        cost = np.abs(places[:, None] - centres[:i]) @ pull / max(pull.sum(), 1)
        centres[i] = places[(cost + np.hypot(0.7 * places.real, places.imag)).argmin()]
    return centres


def overlap_circles(sizes: Array, links: Array, shared: Array) -> Array:
    """The same for a cover: two circles have about as much area in common as they share members."""
    radii = np.sqrt(sizes)
    centres = pack_circles(
        radii,
        shared / np.minimum(sizes[:, None], sizes) + 0.1 * links / max(links.max(), 1e-300) if shared.any() else links,
    )
    if not shared.any():
        return centres
    apart, smaller = radii[:, None] + radii, np.minimum(sizes[:, None], sizes)
    low, high = np.abs(radii[:, None] - radii), apart
    for _ in range(30):
        is_near = _lens(radii[:, None], radii, middle := (low + high) / 2) > np.pi * shared
        low, high = np.where(is_near, middle, low), np.where(is_near, high, middle)
    # A circle that lies within another may be anywhere there, and one that shares little anywhere outside.
    is_within, is_tied = shared == smaller, shared >= _SLIGHT * smaller
    wanted = np.where(is_tied, low, apart + 0.12 * radii.mean())
    mobility = sizes / (sizes[:, None] + sizes) * (1 - np.eye(len(sizes)))
    nudges = 1e-9 * np.subtract.outer(*[np.exp(2.4j * np.arange(len(sizes)))] * 2)
    for step in range(_COVER_ROUNDS):
        offsets, is_late = centres[:, None] - centres + nudges, 2 * step > _COVER_ROUNDS
        gaps = wanted - np.abs(offsets)
        # In the end, showing an overlap that is not there is worse than missing one.
        pulls = np.where(is_within, 3.0 * (gaps < 0), np.where(is_tied, shared / smaller * (0.2 if is_late else 1), 0))
        pulls = mobility * np.where(~is_within & (gaps > 0) & (step > 40), 1 + 2 * is_late, pulls)
        centres += (pulls * gaps * offsets / np.abs(offsets).clip(1e-12)).sum(1) / pulls.sum(1).clip(1)
        centres *= 1 if is_late else 0.997
    for inner in np.flatnonzero(np.tril(is_within, -1).any(1)).tolist():  # the larger come first, and are settled
        for outer in np.tile(np.flatnonzero(is_within[inner, :inner]), 8).tolist():
            offset = centres[inner] - centres[outer]
            centres[inner] = centres[outer] + offset * min(1, (radii[outer] - radii[inner]) / max(abs(offset), 1e-12))
    return centres


def _lens(first: Array, second: Array, distance: Array) -> Array:
    """The area that circles of these radii share."""
    area = 0.0
    for own, other in ((first, second), (second, first)):
        angle = np.arccos(((distance**2 + own**2 - other**2) / (2 * distance * own)).clip(-1, 1))
        area = area + own**2 * (angle - np.sin(2 * angle) / 2)
    return area


def place_vertices(n: int, sources: Array, targets: Array, lengths: Array) -> tuple[Array, float]:
    """Positions whose distances follow the graph's, by stress majorisation; and their least spacing."""
    from scipy import linalg, sparse
    from scipy.sparse.csgraph import shortest_path

    if n < 2:
        return np.zeros(n, complex), 1.0
    wanted = shortest_path(sparse.csr_array((lengths, (sources, targets)), (n, n)), "D", directed=False)
    wanted[np.isinf(wanted)] = wanted[np.isfinite(wanted)].max() + 2
    squares = wanted**2
    centred = squares.mean(0) + squares.mean(1)[:, None] - squares - squares.mean()
    values, vectors = linalg.eigh(centred, subset_by_index=(n - 2, n - 1), driver="evx")
    start = vectors * np.sqrt(values.clip(0) / 2) if len(values) == 2 else np.zeros((n, 2))
    points = _majorised(
        start[:, 1] + 1j * start[:, 0] + 0.05 * np.exp(2.4j * np.arange(n)), wanted
    )  # twins start apart
    spacing = 0.55 * float(np.sqrt(max(np.ptp(points.real) * np.ptp(points.imag), 1.0) / n))
    return _spaced(points, spacing), spacing


def _majorised(points: Array, wanted: Array) -> Array:
    """Each point goes to the mean of where the others want it, the near ones counting most."""
    pulls = (1 / (wanted + np.diag(np.full(len(points), np.inf)))).astype(np.float32)
    weights = pulls * pulls
    totals, places = weights.sum(1)[:, None], np.column_stack([points.real, points.imag, np.ones(len(points))])
    places, blocks = places.astype(np.float32), [slice(row, row + _ROWS) for row in range(0, len(points), _ROWS)]
    for _ in range(_ROUNDS):
        x, y, moved = places[:, 0].copy(), places[:, 1].copy(), places.copy()
        for rows in blocks:
            squares = np.square(x[rows, None] - x)
            squares += np.square(y[rows, None] - y)
            squares += 1e-8
            pushed = np.divide(pulls[rows], np.sqrt(squares, out=squares), out=squares) @ places
            moved[rows] = (weights[rows] @ places + pushed[:, 2:] * places[rows] - pushed) / totals[rows]
        places[:, :2] = moved[:, :2]
    return places[:, 0].astype(float) + 1j * places[:, 1]


def _spaced(points: Array, spacing: float) -> Array:
    from scipy.spatial import KDTree

    for _ in range(100):
        first, second = KDTree(points.view(float).reshape(-1, 2)).query_pairs(spacing, output_type="ndarray").T
        offsets = points[first] - points[second]
        offsets[offsets == 0] = 1e-6 * np.exp(2.4j * first[offsets == 0])
        if np.abs(offsets).min(initial=spacing) > 0.95 * spacing:
            break
        pushes = (spacing / np.abs(offsets) - 1) * offsets / 2
        np.add.at(points, first, pushes)
        np.subtract.at(points, second, pushes)
    return points
