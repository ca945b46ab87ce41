"""Published results of the method of Clauset, Newman and Moore (2004)."""

import pytest

import gpucomm as gc
from tests.support import karate, real


def test_karate():
    result = gc.cnm(karate())
    assert (round(result.modularity, 6), result.sizes.tolist()) == (0.380671, [17, 9, 8])


def test_web_graph_as_in_the_louvain_paper():
    assert gc.cnm(real("web-NotreDame")).modularity == pytest.approx(0.927, abs=0.0015)
