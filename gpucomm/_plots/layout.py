"""Where to draw things, without chance and without overlap."""

from __future__ import annotations

import numpy as np

from gpucomm._core.types import Array

_AROUND = np.exp(2j * np.pi * np.arange(24) / 24)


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


def place_vertices(n: int, sources: Array, targets: Array, lengths: Array) -> tuple[Array, float]:
    """Positions whose distances follow the graph's, by stress majorisation; and their least spacing."""
    from scipy import sparse
    from scipy.sparse.csgraph import shortest_path

    if n < 2:
        return np.zeros(n, complex), 1.0
    wanted = shortest_path(sparse.csr_array((lengths, (sources, targets)), (n, n)), directed=False)
    wanted[np.isinf(wanted)] = wanted[np.isfinite(wanted)].max() + 2
    squares = wanted**2
    values, vectors = np.linalg.eigh(squares.mean(0) + squares.mean(1)[:, None] - squares - squares.mean())
    start = vectors[:, -2:] * np.sqrt(values[-2:].clip(0) / 2)
    points = start[:, 1] + 1j * start[:, 0] + 0.05 * np.exp(2.4j * np.arange(n))  # twins start apart

    weights = 1 / (squares + np.diag(np.full(n, np.inf)))
    for _ in range(150):
        offsets = points[:, None] - points
        points = (weights * (points + wanted * offsets / np.abs(offsets).clip(1e-9))).sum(1) / weights.sum(1)

    spacing = 0.55 * np.sqrt(max(np.ptp(points.real) * np.ptp(points.imag), 1.0) / n)
    for _ in range(100):
        offsets = points[:, None] - points
        distances = np.abs(offsets) + np.diag(np.full(n, np.inf))
        if distances.min() > 0.95 * spacing:
            break
        points += ((spacing - distances).clip(0) * offsets / distances.clip(1e-9)).sum(1) / 2
    return points, float(spacing)
