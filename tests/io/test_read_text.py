"""Edge lists as people save them. Each must give the clean file's graph, or a clear error."""

import bz2
import csv
import gzip
import io
import lzma
import tarfile
import zipfile

import numpy as np
import pyarrow as pa
import pytest

import gpucomm as gc
from tests.support import edges_of, random_edges, read_text, same_graph

ROWS = [("Zoë Martin", "Björn", 1.5), ("Björn", "O'Neil, Pat", 2.25), ("O'Neil, Pat", "Zoë Martin", 3.0),
        ("Björn", 'Al "Bo"', 0.5), ('Al "Bo"', "René", 4.0), ("René", "Ida", 2.5),
        ("Ida", 'Al "Bo"', 1.75)]  # fmt: skip
CLEAN = gc.Graph.from_edgelist(ROWS)
HEADER = ("source", "target", "weight")


def table(rows=(HEADER, *ROWS), delimiter=",", end="\n", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=end, **options).writerows(rows)
    return text.getvalue()


def zipped(data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README", "about")
        archive.writestr("edges.csv", data)
    return packed.getvalue()


def tarred(data):
    packed, member = io.BytesIO(), tarfile.TarInfo("graph/out.edges")
    member.size = len(data)
    with tarfile.open(fileobj=packed, mode="w:bz2") as archive:
        archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


TEXT = table()
PACKERS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zip": zipped, "tar": tarred,
           "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
           "two gzip members": lambda data: gzip.compress(data[:50]) + gzip.compress(data[50:])}  # fmt: skip
FORMS = {
    **{
        name: TEXT.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{repr(end): table(end=end) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    **{repr(mark): table(delimiter=mark) for mark in ";\t| "},
    **{name: pack(TEXT.encode()) for name, pack in PACKERS.items()},
    "decimal commas": table(delimiter=";").replace(".", ","),
    "quoted decimal commas": table([HEADER, *((u, v, str(w).replace(".", ",")) for u, v, w in ROWS)]),
    "all quoted": table(quoting=csv.QUOTE_ALL),
    "no header": table(ROWS),
    "no last line end": TEXT.rstrip(),
    "comments": "# exported today\n% by a script\n" + TEXT + "# the end\n",
    "commented header": "#" + table(delimiter="\t"),
    "empty rows": ",,\n\n" + TEXT.replace("\n", "\n,,\n", 2) + "\n  \n",
    "title": "Who calls whom\nMarch 2024,,\n\n" + TEXT,
    "Excel's separator line": "sep=;\n" + table(delimiter=";"),
    "padded": table(delimiter=";").replace(";", " ; "),
    "other names, cases and order": table([("WEIGHT", "To", "From"), *(row[::-1] for row in ROWS)]),
    "extra columns": table(
        [("id", "timestamp", *HEADER, "note"), *((i, 1700000000 + i, *row, "a\nb") for i, row in enumerate(ROWS))]
    ),
    "pandas index": table([("", *HEADER), *((i, *row) for i, row in enumerate(ROWS))]),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_clean_graph(content):
    graph = read_text(content)
    assert same_graph(graph, CLEAN)
    assert gc.louvain(graph) == gc.louvain(CLEAN)


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("007 7\n7 8\n", ["007", "7", "8"]),
        ("a,b\nNA,null\nNone,nan\n", ["NA", "None", "a", "b", "nan", "null"]),
        ("9223372036854775807 9223372036854775806\n-5 0\n", [-5, 0, 2**63 - 2, 2**63 - 1]),
        ("18446744073709551615 1\n", [1, 2**64 - 1]),
        ("1.10 1.1\n1e3 1000\n", ["1.1", "1.10", "1000", "1e3"]),
        ("source,target\n#python,@ann\n@bob,#rust\n", ["#python", "#rust", "@ann", "@bob"]),
        ("1 2\n" * 100_000 + "2 02\n", ["02", "1", "2"]),
    ],
    ids=range(7),
)
def test_ids_survive(text, ids):
    assert read_text(text).vertices.tolist() == ids


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"{i} {i + 1} {1700000001 + 37 * i}\n" for i in range(20)),
        "".join(f"{i},{i + 1},{20240101 + i * 7 % 20}\n" for i in range(20)),
        "".join(f"{i * 7 % 20} {i + 1} {i}\n" for i in range(20)),
        "".join(f"{i} {i + 1} 2024-01-02\n" for i in range(20)),
        "source,target,edge_id\n1,2,17\n2,3,5\n",
        "source,target,time\n1,2,17\n2,3,5\n",
    ],
    ids=range(6),
)
def test_times_and_ids_are_no_weights(text):
    assert not read_text(text).is_weighted


def test_the_notes_say_what_was_understood():
    notes = " ".join(read_text(gzip.compress(b"from;to;calls;day\na;b;1;x\na;b;2;y\n")).notes)
    assert all(part in notes for part in ("edge list", "gzip", "semicolon", "'from'", "'calls'", "'day'", "merged: 1"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2\n3 4\n5\n6 7\n", "line 3"),
        ("# note\n\n1,2\n3,4\n5,", "line 5.*missing"),
        ("1 2 1.5\n2 3 x\n3 4 2\n", "line 2.*'x'"),
        ("a,b,weight\n\n1,2,-1\n", "line 3.*negative"),
        ('source,target\na,b\n"c,d\ne,f\n', "line 3.*quote"),
        ("source,target\na,b\nc,d,e\nf,g\n", "line 3.*delimiter"),
        ("source,target\na,b\nsource,target\nc,d\n", "line 3.*header"),
        ("source;target;weight\na;b;1,234\n", "line 2.*decimal option"),
        ("# Nodes: 9 Edges: 9\n1 2\n3 4", "line 3.*cut short"),
        ("from,to\n#N/A,2\n2,3\n", "line 2.*#N/A"),
        ("target,weight,date\na,1,2024-01-02\n", "source and target options"),
        ("Zoë,René\nBjörn,Al".encode() + b"\xe9\n", "line 2.*encoding"),
        ("one\ntwo\n", "line 1.*delimiter"),
        ('{"nodes": []}', "JSON"),
        (b"1 2\n3 4\n\x00\x00\x00", "line 3.*NUL"),
        ("1 2 nan\n", "line 1.*NaN"),
    ],
)
def test_errors_name_the_line_and_the_cure(text, message):
    with pytest.raises(gc.InputError, match=message):
        read_text(text)


def test_options_settle_what_is_ambiguous():
    text = "source;target;weight\na;b;1,234\n"
    assert [edges_of(read_text(text, decimal=mark))["a", "b"] for mark in ",."] == [1.234, 1234]
    assert [read_text("cat dog\ndog fox\n", header=header).n_edges for header in (False, True)] == [2, 1]
    assert read_text("Łódź,Gdańsk\n".encode("cp1250"), encoding="cp1250").vertices.tolist() == ["Gdańsk", "Łódź"]
    assert edges_of(read_text("9:1:2:5\n", delimiter=":", source=1, target=2, weight=3)) == {(1, 2): 5}


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_a_cut_archive_is_an_error(pack):
    packed = pack(random_edges(1000, 5000, 0).to_csv(index=False).encode())
    with pytest.raises(gc.InputError, match=r"line \d+.*cut short"):
        read_text(packed[: len(packed) // 2])


@pytest.mark.parametrize("threads", [1, 5])
@pytest.mark.parametrize("kind", [np.int64, str])
def test_a_large_file_equals_its_frame(threads, kind):
    frame = random_edges(10**6, 60_000, 0, weighted=True)
    if kind is str:
        frame[["source", "target"]] = "v" + frame[["source", "target"]].astype(str)
    gc.set_threads(threads)
    text = frame.to_csv(index=False).replace("7\n", "7\n\n# a comment\n")
    assert same_graph(read_text(text), gc.Graph.from_edgelist(frame))
    with pytest.raises(gc.InputError, match=f"line {text.count(chr(10)) + 1}:"):
        read_text(text + "1,2,-3\n")


def test_a_file_that_is_read_in_parts(tmp_path, monkeypatch):
    monkeypatch.setattr("gpucomm._io.text.buffer._PART", 1000)
    frame = random_edges(500, 2000, 0)
    frame.to_csv(tmp_path / "edges.csv", index=False)
    assert same_graph(gc.read_graph(tmp_path / "edges.csv"), gc.Graph.from_edgelist(frame))


@pytest.mark.parametrize(
    ("text", "note"),
    [("Al,Jo\nAL,Jo\n", "'AL' and 'Al'"), ("René,Jo\nRene\u0301,Jo\n", "Unicode"), ("1,2\n2,3\nn/a,3\n4,1\n", "'n/a'")],
)
def test_doubtful_ids_are_kept_with_a_note(text, note):
    assert note in read_text(text).notes[-1]
