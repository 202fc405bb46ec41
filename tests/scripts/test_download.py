import functools
import hashlib
import http.server
import runpy
import shutil
import threading

import pytest
from helpers import ROOT

SCRIPT = runpy.run_path(ROOT / "scripts" / "download_heartsteps.py")
download, DIGEST = SCRIPT["download"], hashlib.sha256(b"rows").hexdigest()


@pytest.fixture
def url(tmp_path, monkeypatch):
    """A server of our own on loopback, which serves the test's folder."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "bank.csv").write_bytes(b"rows")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield f"http://127.0.0.1:{server.server_port}/bank.csv"
        server.shutdown()


def test_a_matching_file_is_saved_once(url, tmp_path):
    download(url, tmp_path / "data" / "saved.csv", DIGEST)
    download(f"{url}.gone", tmp_path / "data" / "saved.csv", DIGEST)
    assert (tmp_path / "data" / "saved.csv").read_bytes() == b"rows"


@pytest.mark.parametrize(("suffix", "message"), [("", "SHA-256"), (".gone", "404")])
def test_a_wrong_or_missing_file_saves_nothing(url, tmp_path, suffix, message):
    with pytest.raises(SystemExit, match=message):
        download(url + suffix, tmp_path / "saved.csv", SCRIPT["SHA256"])
    assert not (tmp_path / "saved.csv").exists()


def test_another_file_is_not_overwritten(url, tmp_path):
    (tmp_path / "mine.csv").write_text("mine")
    with pytest.raises(SystemExit, match="is not the bank"):
        download(url, tmp_path / "mine.csv", DIGEST)


def test_the_pinned_checksum_is_the_real_banks(url, tmp_path, real_data):
    shutil.copyfile(real_data / "heartsteps_bank.csv", tmp_path / "bank.csv")
    download(url, tmp_path / "saved.csv", SCRIPT["SHA256"])
    assert (tmp_path / "saved.csv").stat().st_size > 500_000
