"""The figures of Lancichinetti, Fortunato and Kertész (2009)."""

import pytest

import gpucomm as gc
from tests.support import karate, real, truth


@pytest.mark.parametrize(
    ("name", "sizes", "shared", "nmi"),
    [("karate", [20, 19], [3, 9, 10, 14, 31], 0.691), ("dolphins", [44, 23], [7, 19, 28, 30, 39], 0.781)],
)
def test_the_papers_covers(name, sizes, shared, nmi):
    covers = [gc.lfk(real(name), alpha=0.8, seed=seed) for seed in range(40)]
    published = [cover for cover in covers if (cover.sizes.tolist(), cover.shared_vertices.tolist()) == (sizes, shared)]
    assert len(published) >= 5
    assert round(gc.overlapping_nmi(published[0], truth(name)), 3) == nmi


def test_karates_scan_as_in_the_paper():
    scan = gc.lfk_scan(karate())
    counts = [cover.n_communities for cover in scan.covers[:3]]
    assert (counts[0], counts[2], scan.covers[2].is_above(scan.covers[0])) == (4, 2, True)
    assert scan.alpha_ranges[2][0] <= 0.8 <= scan.alpha_ranges[2][1]
    assert scan.stability == sorted(scan.stability, reverse=True)


def test_dolphins_scan_as_in_the_paper():
    scan = gc.lfk_scan(real("dolphins"))
    assert (scan.covers[0].sizes.tolist(), scan.alpha_ranges[0]) == (
        [44, 23],
        (0.78, 0.82),
    )  # the paper has 0.77 to 0.82


def test_the_two_level_benchmarks_top_covers_hold_both_levels():
    graph, planted = gc.generators.two_level(k3=16)
    top = gc.lfk_scan(graph).covers[:2]
    fine, coarse = (max(gc.overlapping_nmi(cover, level) for cover in top) for level in planted.levels)
    assert fine > 0.9
    assert coarse > 0.99


def test_footballs_conferences_are_a_top_cover():
    assert (
        max(gc.overlapping_nmi(cover, truth("football")) for cover in gc.lfk_scan(real("football")).covers[:3]) >= 0.75
    )
