"""One graph in several files, and in Arrow's streams."""

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pytest

import gpucomm as gc
from tests.support import edges_of, python, random_edges

EDGES = random_edges(40, 300, 0, weighted=True)
WHOLE = edges_of(gc.Graph.from_edgelist(EDGES))


@pytest.fixture
def folder(tmp_path):
    for number, (start, stop) in enumerate([(0, 200), (200, 200), (200, 297), (297, 300)]):
        EDGES[start:stop].to_csv(tmp_path / f"part-{number}.csv{'.gz' * (number == 2)}", index=False)
    for extra in ("_SUCCESS", ".part-0.csv.crc", "README.md"):
        (tmp_path / extra).write_text("no edges")
    return tmp_path


def test_a_folder_a_pattern_and_a_list(folder):
    files = sorted(folder.glob("part*"))
    for given in (folder, str(folder / "part-*"), files):
        assert edges_of(gc.read_graph(given)) == pytest.approx(WHOLE)
    expected = gc.louvain(EDGES).to_frame().to_csv(index=False)
    for given in ([folder], files):
        assert python("-m", "gpucomm", "louvain", *map(str, given)).stdout == expected


def test_numbers_in_one_file_and_names_in_another(tmp_path):
    (tmp_path / "a.txt").write_text("1 2 1\n2 7 1\n")
    (tmp_path / "b.txt").write_text("7 x 3\nx y 2\n")
    assert edges_of(gc.read_graph(tmp_path)) == {("1", "2"): 1, ("2", "7"): 1, ("7", "x"): 3, ("x", "y"): 2}


@pytest.mark.parametrize(
    ("text", "cause"),
    [("id,label\n1,ann\n", "same columns"), ("source,target,weight\n1,2,3\n1,3,-1\n", "part-9.csv: line 3")],
)
def test_a_file_that_does_not_fit_is_named(folder, text, cause):
    (folder / "part-9.csv").write_text(text)
    with pytest.raises(gc.InputError, match=cause):
        gc.read_graph(folder)


def test_arrow_streams():
    table = pa.Table.from_pandas(EDGES)
    for given in (duckdb.from_arrow(table), ds.dataset(table), table.to_reader(7)):
        assert gc.louvain(given) == gc.louvain(EDGES)
    assert edges_of(gc.Graph.from_edgelist(table.to_reader())) == WHOLE


def test_embeddings_are_pointed_to_their_recipe(tmp_path):
    points = np.random.default_rng(0).normal(size=(50, 4)).round(1)
    for given in (points, pd.DataFrame(points, columns=list("pqrs"))):
        with pytest.raises(gc.InputError, match="kneighbors_graph"):
            gc.louvain(given)
    pd.DataFrame(points, columns=["sepal", "petal", "stem", "leaf"]).to_csv(tmp_path / "iris.csv", index=False)
    with pytest.warns(gc.InputWarning, match="kneighbors_graph"):
        gc.read_graph(tmp_path / "iris.csv")
