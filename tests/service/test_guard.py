import shutil
import socket
from unittest.mock import Mock

import pytest

from gustline import InputError
from gustline.service import server
from gustline.service.settings import Settings

ROUTE = "/v1/models/farm/forecast"


def status_after(client, text):
    """The status that the server gives for a request that is left unfinished."""
    with socket.create_connection((client.base_url.host, client.base_url.port), timeout=120) as connection:
        head = f"POST {ROUTE} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
        connection.sendall((head + text).encode())
        return int(connection.recv(4096).split()[1])


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "farm.example"])
def test_other_addresses_need_a_token(models, host, monkeypatch):
    monkeypatch.setattr(server, "socket", sockets := Mock())
    with pytest.raises(InputError, match="needs a token"):
        server.listen(host, 0, Settings(models))
    assert sockets.mock_calls == []


def test_a_taken_port_and_a_missing_folder_are_clear_errors(models):
    with server.listen("127.0.0.1", 0, Settings(models)) as taken, pytest.raises(InputError, match="--port"):
        server.listen("127.0.0.1", taken.getsockname()[1], Settings(models))
    with pytest.raises(InputError, match="not a folder"):
        server.listen("127.0.0.1", 0, Settings(models / "absent"))
    with pytest.raises(InputError, match="--weather-url is not"):
        server.listen("127.0.0.1", 0, Settings(models, weather_url="localhost"))


def test_the_token_guards_everything_of_a_users(start):
    client = start(token="open-sesame")
    for path in ("/", "/health", "/openapi.json", "/page/static/page.js"):
        assert client.get(path).status_code == 200
    assert (client.head("/health").status_code, client.head("/health").content) == (200, b"")
    for method, path in [
        ("GET", "/v1/models"),
        ("POST", ROUTE),
        ("POST", "/page/jobs"),
        ("GET", "/page/jobs/x"),
    ]:
        for given in ({}, {"Authorization": "Bearer open"}, {"Authorization": "Bearer é".encode()}):
            assert client.request(method, path, headers=given).status_code == 401
    assert client.get(
        "/page/setup", headers={"Authorization": "Bearer open-sesame", "Host": "farm.example"}
    ).is_success

    cookie = client.get("/page/setup", headers={"Authorization": "Bearer open-sesame"}).headers["Set-Cookie"]
    holding = {"Cookie": cookie.partition(";")[0]}
    assert "open-sesame" not in cookie
    assert client.get("/page/jobs/x", headers=holding).status_code == 404
    assert client.get("/v1/models", headers=holding).status_code == 401
    assert client.delete("/page/jobs/x", headers=holding).status_code == 401


def test_other_sites_cannot_drive_it(client, files):
    for headers in (
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
        {"Host": "other.example"},
        {"Host": "127.0.0.1.other.example", "Origin": "http://127.0.0.1.other.example"},
    ):
        assert client.post(ROUTE, files=files, headers=headers).status_code == 403
        assert client.get("/v1/models", headers=headers).status_code == 403
    for host in ("localhost:8000", "[::1]:8000", "127.0.0.1"):
        assert client.get("/v1/models", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200
    linked = client.get("/", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"})
    assert linked.is_success and "frame-ancestors 'none'" in linked.headers["Content-Security-Policy"]


def test_a_name_cannot_leave_the_folder(client, models, files):
    outside = shutil.copy(models / "farm.gustline", models.parent / "outside.gustline")
    (models / "link.gustline").symlink_to(outside)
    (models / "folder.gustline").mkdir()
    absolute = str(outside.with_suffix("")).replace("/", "%2F")
    for name in ("..%2Foutside", "..%5Coutside", absolute, "link", "folder", "farm%00", "x" * 5000):
        assert client.post(f"/v1/models/{name}/forecast", files=files).status_code == 404
    assert [model["name"] for model in client.get("/v1/models").json()["models"]] == ["farm"]
    assert client.get("/page/static/..%2Fapp.py").status_code == 404


def test_oversize_bodies_are_refused_before_they_end(start, files):
    client = start(max_body=1000, queue=1)
    assert status_after(client, "Content-Length: 1001\r\n\r\n") == 413
    assert status_after(client, f"Transfer-Encoding: chunked\r\n\r\n3e9\r\n{'x' * 1001}\r\n") == 413
    form = client.build_request("POST", ROUTE, files=files)
    chunked = client.post(
        ROUTE, content=iter([form.read()]), headers={"Content-Type": form.headers["Content-Type"]}
    )
    assert chunked.status_code == 413
    assert client.post(ROUTE, json={}).status_code == 422  # the one place in the queue was given back


def test_a_stalled_body_gives_up_its_place(start):
    client = start(queue=1, upload_pause=0.2)
    assert status_after(client, "Content-Length: 10\r\n\r\n{") == 408
    assert client.post(ROUTE, content=b"", headers={"Content-Type": "application/json"}).status_code == 422
