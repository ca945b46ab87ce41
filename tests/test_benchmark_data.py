"""``make data``, against a server on loopback."""

import csv
import functools
import gzip
import hashlib
import http.server
import io
import threading
import zipfile

import pytest
from click.testing import CliRunner

from benchmarks import data, methods, restarts

GML = b"graph [ edge [ source 2 target 1 value 0.5 ] edge [ source 3 target 2 value 4 ] ]"


def zipped(name, content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(name, content)
    return packed.getvalue()


# The file; its member, reader and steps; and the edge list that it must become.
FILES = {
    "snap": (gzip.compress(b"# 3 edges\n2\t1\r\n1\t2\n3 3\n"), ",pairs,", "1 2\n3 3\n"),
    "main": (b"from,to\n1,2\n2,3\n3,3\n7,8\n", ",pairs,no-loops largest-component", "1 2\n2 3\n"),
    "signed": (b"6,2,-4,99\n2,6,1,98\n", ",pairs,as-listed", "6 2 -4 99\n2 6 1 98\n"),
    "metis": (b"4 2 0\n3\n\n1 4\n3\n", ",metis,", "1 3\n3 4\n"),
    "pajek": (b'*Vertices 3\n1 "a"\n*Arcslist\n1 2 3\n*Edges\n3 2 9\n', ",pajek,from-0", "0 1\n0 2\n1 2\n"),
    "weighted": (zipped("in/g.gml", GML), "in/g.gml,gml,weights", "1 2 0.5\n2 3 4\n"),
}


@pytest.fixture
def download(tmp_path):
    served, lines = tmp_path / "owner/repo/abc", ["name,repository,commit,path,member,reader,steps,sha256,credit"]
    served.mkdir(parents=True)
    for name, (content, recipe, _) in FILES.items():
        (served / name).write_bytes(content)
        lines.append(f"{name},owner/repo,abc,{name},{recipe},{hashlib.sha256(content).hexdigest()},By {name} 2001")
    (tmp_path / "sources.csv").write_text("\n".join(lines))
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        options = ["--host", f"http://127.0.0.1:{server.server_port}", "--sources", tmp_path / "sources.csv"]
        arguments = list(map(str, [*options, "--folder", tmp_path / "data"]))
        yield lambda: CliRunner(env={"no_proxy": "127.0.0.1"}).invoke(data.main, arguments)
        server.shutdown()


def saved(folder):
    return {path.name[:-7]: gzip.decompress(path.read_bytes()).decode() for path in folder.glob("data/graphs/*.gz")}


def test_it_goes_on_past_a_missing_and_a_changed_file_and_retries_only_those(download, tmp_path):
    served, expected = tmp_path / "owner/repo/abc", {name: edges for name, (_, _, edges) in FILES.items()}
    (served / "snap").unlink()
    (served / "metis").write_bytes(b"2 1 0\n2\n1\n")
    done = download()
    assert done.exit_code == 1
    assert all(part in done.output for part in ("404", "checksum", "missing: snap, metis", "By weighted 2001"))
    assert saved(tmp_path) == {name: edges for name, edges in expected.items() if name not in ("snap", "metis")}

    for name in ("snap", "metis"):
        (served / name).write_bytes(FILES[name][0])
    (served / "main").unlink()
    assert (download().exit_code, saved(tmp_path)) == (0, expected)
    assert "By snap 2001" in (tmp_path / "data/graphs/SOURCES.csv").read_text()


def test_the_list_pins_and_credits_the_headline_graphs():
    rows = list(csv.DictReader(data.SOURCES.read_text(encoding="utf-8").splitlines()))
    assert {*methods.LARGE, *methods._SMALLER, *restarts.OPTIMA} <= {row["name"] for row in rows}
    assert all((len(row["commit"]), len(row["sha256"])) == (40, 64) and row["credit"] for row in rows)
