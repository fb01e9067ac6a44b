import hashlib
import json
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from lava_wear.datasets import public


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A server on 127.0.0.1 whose one set takes the place of all real ones."""
    (root := tmp_path / "served").mkdir()
    (root / "a.bin").write_bytes(b"samples")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1"), monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=root)) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        files = {
            "set/a.bin": (
                f"http://127.0.0.1:{httpd.server_port}/a.bin",
                hashlib.sha256(b"samples").hexdigest(),
            )
        }
        monkeypatch.setattr(
            public, "public_sets", lambda: {"mine": public.PublicSet("x", "CC0", "Someone 2020", files)}
        )
        yield root
        httpd.shutdown()


def test_a_set_is_fetched_once_with_its_licence(cli, server, tmp_path):
    for _ in range(2):
        status, out, _ = cli("data", "fetch", "mine", "--out", "data", "--json")
        assert (status, json.loads(out)["licence"], (tmp_path / "data/set/a.bin").read_bytes()) == (
            0,
            "CC0",
            b"samples",
        )
        (server / "a.bin").unlink(missing_ok=True)


@pytest.mark.parametrize(("contents", "cause"), [(b"changed", "checksum is wrong"), (None, "404")])
def test_a_bad_download_leaves_no_file(cli, server, tmp_path, contents, cause):
    (server / "a.bin").unlink() if contents is None else (server / "a.bin").write_bytes(contents)
    status, _, err = cli("data", "fetch", "mine", "--out", "data")
    assert status == 2 and cause in err and not list((tmp_path / "data/set").iterdir())


def test_the_listed_checksums_are_those_of_the_files(cli, data):
    known = {
        path: sha for found in public.public_sets().values() for path, (_, sha) in found.files.items() if sha
    }
    assert len(known) == 38 and "CC BY 4.0" in cli("data", "list")[1]
    assert {path: hashlib.sha256((data / path).read_bytes()).hexdigest() for path in known} == known
