"""The launcher, the request guard and the forms' syntax, without a browser."""

import http.client
import re
import socket
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import igr_rs as igr
from igr_rs import _dashboard
from igr_rs._dashboard.arguments import arguments, parsed, written

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def answer(address, path, headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse()
    finally:
        connection.close()


def test_its_own_page_is_answered_and_may_load_nothing_else(address):
    page = answer(address, "/", {"Sec-Fetch-Site": "none"})
    assert page.status == 200
    assert page.headers["Content-Security-Policy"].startswith("default-src 'self';")
    assert answer(address, "/websocket/", UPGRADE | {"Origin": address.rstrip("/")}).status == 101


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_other_sites_pages_are_refused(address, headers):
    assert answer(address, "/", headers).status == 403
    assert answer(address, "/websocket/", UPGRADE | headers).status == 403


def test_a_busy_port_and_a_missing_spec_are_explained(tmp_path):
    pytest.importorskip("shiny")
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(igr.IGRError, match="another port"):
        _dashboard.serve(None, taken.getsockname()[1], False)
    with pytest.raises(igr.IGRError, match="cannot be read"):
        _dashboard.serve(tmp_path / "absent.toml", None, False)


def test_only_public_names_are_used():
    for path in Path(_dashboard.__file__).parent.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        assert set(re.findall(r"(?:from|import) igr_rs\.(\w+)", source)) <= {"_dashboard"}, path
        assert set(re.findall(r"\bigr\.(\w+)", source)) <= set(igr.__all__), path


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3", 3),
        ("007", "007"),
        ("inf", float("inf")),
        ("1e-05", 1e-5),
        ("control, small, aide", ["control", "small", "aide"]),
        ("0.3, 0.5", [0.3, 0.5]),
        ("control: 2, treated: 1", {"control": 2, "treated": 1}),
        ("007: treated", {"007": "treated"}),
        ("[[0, 1], [0, 2]]", [[0, 1], [0, 2]]),
        ('["a, b", "2"]', ["a, b", "2"]),
        ("a: 1, a: 2", "a: 1, a: 2"),
    ],
)
def test_typed_values_go_both_ways(text, value):
    assert parsed(text, listed=False) == value
    assert written(value) == text


def test_forms_come_from_the_classes_themselves():
    found = {it.name: (it.widget, it.default) for it in arguments(igr.RaabButcher)}
    assert found == {
        "columns": ("columns", None),
        "norm": ("choice", "l2"),
        "weights": ("list", None),
        "pairs": ("list", None),
    }
    for kind in (igr.Metric.kinds() | igr.Mechanism.kinds() | igr.Rule.kinds()).values():
        assert all(it.help for it in arguments(kind)), kind
