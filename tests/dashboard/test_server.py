"""The launcher, the request guard and the forms' syntax, without a browser."""

import http.client
import re
import socket
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

import pytest

import igr_rs as igr
from igr_rs import _dashboard
from igr_rs._dashboard.forms.fields import fields_of
from igr_rs._dashboard.forms.typed import parsed, written

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@pytest.fixture
def address(server):
    return server.address


def answer(address, path, headers, method="GET"):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
    try:
        connection.request(method, path, headers=headers)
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
    assert answer(address, "/download/.toml", headers).status == 403
    assert answer(address, "/upload/units?name=a.csv", headers, "POST").status == 403


def test_a_request_names_no_path(server):
    (server.home / "private.csv").write_text("id,secret\n1,2\n")
    for name in ("private.csv", "..%5Cprivate.csv", "private.csv?fresh"):
        assert answer(server.address, f"/download/{name}", {}).status == 409
    before = set(server.home.parent.rglob("*.csv"))
    assert answer(server.address, "/upload/units?name=../../a.csv&trial=old", {}, "POST").status == 200
    assert set(server.home.parent.rglob("*.csv")) == before


def test_a_busy_port_and_a_missing_spec_are_explained(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(igr.IGRError, match="another port"):
        _dashboard.serve(tmp_path, taken.getsockname()[1], False)
    with pytest.raises(igr.IGRError, match="cannot be read"):
        _dashboard.serve(tmp_path / "absent.toml", None, False)


def test_only_public_names_are_used():
    for path in Path(_dashboard.__file__).parent.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        assert set(re.findall(r"(?:from|import) igr_rs\.(\w+)", source)) <= {"_dashboard", "_base"}, path
        assert set(re.findall(r"\bigr\.(\w+)", source)) <= set(igr.__all__), path


@pytest.mark.parametrize(
    ("widget", "text", "value"),
    [
        ("text", "3", 3),
        ("text", "007", "007"),
        ("number", "inf", float("inf")),
        ("number", "1e-05", 1e-5),
        ("number", "1,000", "1,000"),
        ("count", "1,000", 1000),
        ("arms", "control, small, aide", ["control", "small", "aide"]),
        ("list", "0.3, 0.5", [0.3, 0.5]),
        ("arms", "control: 2, treated: 1", {"control": 2, "treated": 1}),
        ("list", "007: treated", {"007": "treated"}),
        ("pairs", "a vs b, a vs c", [["a", "b"], ["a", "c"]]),
        ("pairs", "[[0, 1], [0, 2]]", [[0, 1], [0, 2]]),
        ("arms", '["a, b", "2"]', ["a, b", "2"]),
        ("arms", "a: 1, a: 2", "a: 1, a: 2"),
        ("lines", "early: 0, 1\nlate: 0, 0", {"early": [0, 1], "late": [0, 0]}),
        ("list", "[null]", "[null]"),
        ("lines", "time: 12:30", {"time": ["12:30"]}),
        ("contrasts", "cash, cash:text", ["cash", "cash:text"]),
        ("contrasts", "cash:text", "cash:text"),
        ("contrasts", "any: a = -1, b = 0.5", {"any": {"a": -1, "b": 0.5}}),
    ],
)
def test_typed_values_go_both_ways(widget, text, value):
    assert parsed(text, widget) == value
    assert written(value, widget) == text


def test_a_field_without_plain_words_still_gets_a_control_from_its_class():
    @dataclass
    class Novel:
        """A new metric.

        Args:
            sources: The `columns` to use.
            flavour: Which
                formula.
        """

        sources: str | Sequence[str]
        flavour: Literal["l1", "l2"] = "l2"

    assert [(it.label, it.widget, it.default, it.help, it.main) for it in fields_of(Novel, "Novel")] == [
        ("Sources", "columns", None, "The columns to use.", True),
        ("Flavour", "choice", "l2", "Which formula.", False),
    ]
