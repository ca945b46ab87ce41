"""Names and scattered numbers as ids, against Python's own sets and sorting."""

import csv
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpucomm as gc
from gpucomm._graph.ids import number_ids
from tests.support import edges_of, read_text, same_graph

# With long shared beginnings, and ends on both sides of each word and key.
names = st.builds(
    lambda start, length, end: start[:length] + end,
    st.sampled_from(["a" * 70, "\0" * 70, "https://example.org/wiki/" + "é" * 30]),
    st.integers(0, 70),
    st.text("a\0bé\U0001f600", max_size=3),
)
FORMS = {
    "plain": pa.array,
    "large": lambda values: pa.array(values, pa.large_string()),
    "views": lambda values: pa.array(values, pa.string_view()),
    "sliced": lambda values: pa.array(["left out", *values])[1:],
    "chunks": lambda values: pa.chunked_array([values[:2], [], values[2:]], pa.string()),
    "dictionary": lambda values: pa.array(["unused", *values]).dictionary_encode()[1:],
    "large dictionary": lambda values: pa.array([*map(str, range(300)), *values]).dictionary_encode()[300:],
}


def assert_numbered(found, columns):
    ids, codes = found
    assert ids.tolist() == sorted(set().union(*columns))
    assert [ids[own].tolist() for own in codes] == columns


@given(
    st.lists(st.tuples(st.lists(names, min_size=1, max_size=60), st.sampled_from(list(FORMS))), min_size=1, max_size=3)
)
def test_every_form_of_column(drawn):
    assert_numbered(number_ids([FORMS[form](values) for values, form in drawn]), [values for values, _ in drawn])


@pytest.mark.parametrize("threads", [1, 6])
@pytest.mark.parametrize("distinct", [40, 400_000])
def test_tables_that_grow_while_threads_fill_them(threads, distinct):
    gc.set_threads(threads)
    rng = np.random.default_rng(0)
    numbers = rng.integers(-(2**63), 2**63, distinct)[rng.integers(0, distinct, (2, 300_000))]
    numbers[0, :3] = 0, -1, -(2**63)
    assert_numbered(number_ids(list(numbers)), numbers.tolist())
    texts = [[f"{'long/' * (value % 7)}{value:x}" for value in column] for column in numbers.tolist()]
    assert_numbered(number_ids(list(map(pa.array, texts))), texts)


@pytest.mark.parametrize("categories", [["a", "b", "c", "unused"], ["unused", "c", "a", "b"]])
@pytest.mark.parametrize("dtype", [object, "string"])
def test_a_category_that_no_row_has_is_no_vertex(categories, dtype):
    frame = pd.DataFrame({"source": ["c", "a"], "target": ["b", "c"]})
    coded = frame.astype(pd.CategoricalDtype(pd.Index(categories, dtype=dtype)))
    assert same_graph(gc.Graph.from_edgelist(coded), gc.Graph.from_edgelist(frame))
    assert coded["source"].tolist() == ["c", "a"]
    with pytest.raises(gc.InputError, match=r"row 1.*missing"):
        gc.Graph.from_edgelist(coded.assign(target=coded["target"].mask([False, True])))


cells = st.builds(str.__add__, st.sampled_from(["x", "é", "a long name " * 3 + "x"]), st.text('ab" ,\n#7', max_size=4))


@given(
    st.lists(st.tuples(cells, cells, st.integers(1, 9)), min_size=1, max_size=25), st.booleans(), st.sampled_from(",\t")
)
def test_text_as_pythons_csv_module_writes_it(rows, quotes_all, delimiter):
    rows = [(source + "!", target + "?", weight) for source, target, weight in rows]
    quoting, text = csv.QUOTE_NONNUMERIC if quotes_all else csv.QUOTE_MINIMAL, io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(
        [("source", "target", "weight"), *rows]
    )
    expected = gc.Graph.from_edgelist(pd.DataFrame(rows, columns=["source", "target", "weight"]))
    assert same_graph(read_text(text.getvalue(), delimiter=delimiter), expected)


@pytest.mark.parametrize("name", ["plain", "two\nlines", "x\ny,z\n" * 3])
def test_quoted_names_on_several_threads(name):
    gc.set_threads(4)
    frame = pd.DataFrame({"source": [f"{name} {i % 900}" for i in range(20_000)], "target": "hub"})
    text = frame.to_csv(index=False, quoting=csv.QUOTE_ALL, lineterminator="\n")
    assert same_graph(read_text(text), gc.Graph.from_edgelist(frame))


@pytest.mark.parametrize(
    "largest", [10**16, 10**18, 2**63 - 1, 2**63, 10**19 - 1, 2**64 - 1, 2**64, 2**64 + 5, 10**24 + 1]
)
@pytest.mark.parametrize("delimiter", ", ")
def test_long_numbers_in_text_stay_exact(largest, delimiter):
    rows = [(i, largest - i) for i in range(1, 20)] + [(0, largest)] + [(i, i + 1) for i in range(20, 60)]
    graph = read_text("source,target\n".replace(",", delimiter) + "".join(f"{u}{delimiter}{v}\n" for u, v in rows))
    assert {frozenset(map(int, pair)) for pair in edges_of(graph)} == set(map(frozenset, rows))
    assert (graph.vertices.dtype == object) == (largest >= 2**64)
