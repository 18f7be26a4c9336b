"""The guards and the bad input, against a server that the test starts."""

import http.client
import io
import os
import re
import socket
import stat
import sys
from urllib.parse import urlencode

import pytest
from werkzeug.datastructures import FileStorage
from werkzeug.test import encode_multipart

from skalt.cli.main import main

TABLE = b"Hours,Temp (C),Failed\n900,100,0\n700,100,1\n200,125,1\n310,125,1\n"


def ask(server, path="/", form=None, headers=(), has_cookie=True):
    host = server.origin.removeprefix("http://")
    sent, body = (
        {"Cookie": f"skalt-{host.partition(':')[2]}={server.token}"} if has_cookie else {},
        None,
    )
    if form is not None:
        files = {
            k: FileStorage(io.BytesIO(v[1]), v[0]) for k, v in form.items() if isinstance(v, tuple)
        }
        boundary, body = encode_multipart(form | files)
        sent["Content-Type"] = f'multipart/form-data; boundary="{boundary}"'
    connection = http.client.HTTPConnection(host, timeout=120)
    connection.request("GET" if form is None else "POST", path, body, sent | dict(headers))
    response = connection.getresponse()
    response.text = response.read().decode()
    connection.close()
    return response


def settled(server, response):
    """The page that a form leads to, once its work has ended."""
    path = response.getheader("Location")
    while 'id="working"' in (page := ask(server, path)).text:
        pass
    return page


def stored(server):
    return [one for one in server.temporary.glob("skalt-*/*/*") if one.is_file()]


def test_the_address_is_on_the_loopback_and_its_token_opens_the_page(server):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", server.url)
    response = ask(server, f"/?token={server.token}", has_cookie=False)
    assert response.status == 200
    assert {"HttpOnly", "SameSite=Strict"} <= set(response.getheader("Set-Cookie").split("; "))
    assert response.getheader("Content-Security-Policy").startswith("default-src 'none'")
    assert server.token not in response.text


@pytest.mark.parametrize(
    "path", ["/", "/?token=", "/?token=wrong", "/?token=%C3%A9", "/static/page.css", "/none"]
)
def test_a_request_without_the_token_is_refused(server, path):
    response = ask(server, path, has_cookie=False)
    assert (response.status, response.getheader("Set-Cookie")) == (403, None)


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Referer": "http://other.example/"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_a_form_from_elsewhere_is_refused_even_with_the_token(server, headers):
    before = stored(server)
    for path in ("/assess", f"/assess?token={server.token}"):
        assert ask(server, path, {"upload.file": ("a.csv", TABLE)}, headers).status == 403
    assert ask(server, "/assess", headers=headers).status == 403
    assert stored(server) == before


def test_a_file_past_the_limit_is_refused_before_it_is_sent(server):
    assert ask(server, "/assess", {}, {"Content-Length": str(200_000_000)}).status == 413


def test_the_browser_cannot_name_a_path(server, tmp_path):
    (secret := tmp_path / "secret.csv").write_bytes(TABLE.replace(b"Temp", b"Hidden temp"))
    page = ask(server, "/assess?" + urlencode({"file": secret}))
    assert "Hidden" not in page.text
    form = {
        "upload.file": ("../../up.csv", TABLE),
        "use": "55",
        "save": str(tmp_path / "model.json"),
    }
    key = re.search(r"file=(\w+)", ask(server, "/assess", form).getheader("Location"))[1]
    assert "up.csv" in [one.name for one in stored(server)]
    form = {"file": key, "use": "55", "action": "run", "report": str(tmp_path / "report.html")}
    assert (
        "B10 life"
        in settled(server, ask(server, "/assess", form | {"save": str(tmp_path / "m.json")})).text
    )
    page = settled(server, ask(server, "/assess", form | {"mission": str(secret)}))
    assert (page.status, "Choose it again" in page.text) == (422, True)
    assert list(tmp_path.iterdir()) == [secret]


def test_nor_can_a_job_file(server, tmp_path):
    (secret := tmp_path / "secret.csv").write_bytes(TABLE.replace(b"Temp", b"Hidden temp"))
    job = f'job = "assess"\nfile = "{secret.as_posix()}"\nuse = 55\nreport = "{secret.as_posix()}.html"'
    response = ask(server, "/open", {"job": ("a.toml", job.encode())})
    assert response.getheader("Location") == "/assess?use=55&file=lacking%3Asecret.csv"
    assert "Hidden" not in settled(server, response).text
    beside = ask(server, "/open", {"job": ("a.toml", job.encode()), "data": ("secret.csv", TABLE)})
    assert "4 units, 3 failed" in settled(server, beside).text


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"\xff\xfe", "is not a job file"),
        (b'job = "asses"', "Did you mean"),
        (b'job = "fit"\nfile = [1]', "must be"),
    ],
)
def test_a_bad_job_file_gets_a_plain_message(server, content, said):
    response = ask(server, "/open", {"job": ("a.toml", content)})
    assert (response.status, said in response.text) == (422, True)


@pytest.mark.parametrize(
    "content", [b"", b"\0" * 100, b"PK\x03\x04broken", b"%PDF-1.4\n\xe2\xe3", b"a,b\n1"]
)
def test_a_file_that_is_no_table_gets_a_plain_message(server, content):
    page = settled(server, ask(server, "/assess", {"upload.file": ("test.xlsx", content)}))
    assert 'id="question"' in page.text
    assert not re.search(r"Traceback|skalt itself|skalt-\w+/| --[a-z]", page.text)


@pytest.mark.parametrize(
    "path", ["/results/none", "/results/none/pdf", "/files/..%2Fx", "/work/none/plots/0.svg"]
)
def test_what_is_gone_says_so(server, path):
    response = ask(server, path)
    assert (response.status, "There is no such page" in response.text) == (404, True)


def test_stopping_leads_nowhere_else(server):
    assert ask(server, "/work/none/stop", {"back": "//other.example"}).getheader("Location") == "/"


@pytest.mark.skipif(os.name != "posix", reason="needs signals and permissions")
def test_uploads_are_private_and_go_at_the_exit(own_server):
    ask(own_server, "/assess", {"upload.file": ("a.csv", TABLE)})
    (file,) = stored(own_server)
    assert stat.S_IMODE(file.parents[1].stat().st_mode) == 0o700
    own_server.process.terminate()
    assert own_server.process.wait(30) == 0
    assert list(own_server.temporary.iterdir()) == []


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["app", "--no-browser", "--port", str(port := taken.getsockname()[1])]) == 2
    assert f"Port {port} is already in use" in capsys.readouterr().err


def test_a_missing_extra_is_named(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "flask", None)
    assert main(["app"]) == 2
    assert "pip install 'skalt[app]'" in capsys.readouterr().err
