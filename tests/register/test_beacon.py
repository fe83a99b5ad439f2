"""Draws from drand's quicknet, checked offline against a round that it published."""

import json
import sys
from datetime import UTC, datetime, timedelta, timezone

import pytest

import igr_rs as igr
from igr_rs._randomize import beacon
from igr_rs._register import quicknet
from register.handmade import ROUND_1000, registered


@pytest.fixture
def registration(tmp_path):
    with pytest.warns(igr.IGRWarning, match="round 1000 is in the past.*2023-08-23 15:59:24 UTC"):
        registered(tmp_path / "a.zip", beacon_round=1000)
    return igr.load(tmp_path / "a.zip")


def test_the_published_round_decides_the_draw(registration, tmp_path):
    depth = sys.getrecursionlimit()
    (tmp_path / "round.json").write_text(json.dumps(ROUND_1000), encoding="utf-16")
    bare = {"round": 1000, "signature": ROUND_1000["signature"].upper()}
    expected = registered(tmp_path / "b.zip").draw(ROUND_1000["randomness"])
    for given in (
        ROUND_1000,
        json.dumps(ROUND_1000),
        tmp_path / "round.json",
        str(tmp_path / "round.json"),
        bare,
    ):
        draw = registration.draw(beacon=given)
        assert (draw.seed, draw.index) == (expected.seed, expected.index)
    assert sys.getrecursionlimit() == depth
    assert "already public" in registration.paragraph


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "public/1000"),
        ({"seed": ROUND_1000["randomness"]}, "takes no seed"),
        ({"seed": "1", "beacon": ROUND_1000}, "takes no seed"),
        ({"beacon": ROUND_1000 | {"round": 1001}}, "not 1001"),
        ({"beacon": ROUND_1000 | {"randomness": "0" * 64}}, "does not follow"),
        ({"beacon": {"round": 1000, "signature": "ab" * 96}}, "96 hexadecimal"),
        ({"beacon": {"round": 1000, "signature": "c0" + "00" * 47}}, "not quicknet's"),
        ({"beacon": {"round": 1000, "signature": "00" * 48}}, "not quicknet's"),
        ({"beacon": {"round": 1000, "signature": "9" + ROUND_1000["signature"][1:]}}, "not quicknet's"),
        ({"beacon": '{"round": 10'}, "not JSON"),
        ({"beacon": '{"a":' * 2000}, "not JSON"),
        ({"beacon": "absent.json"}, "cannot be read"),
        ({"beacon": 1000}, "must be a round's JSON"),
    ],
)
def test_nothing_else_draws(registration, arguments, message):
    with pytest.raises(igr.IGRError, match=message):
        registration.draw(**arguments)


def test_a_true_signature_of_another_round_is_refused(tmp_path):
    future = registered(tmp_path / "a.zip", beacon_round=10**9)
    assert "already public" not in future.paragraph
    with pytest.raises(igr.IGRError, match="not quicknet's for round 1000000000"):
        future.draw(beacon=ROUND_1000 | {"round": 10**9})


def test_a_signature_shifted_out_of_the_subgroup_is_refused(registration):
    depth = sys.getrecursionlimit()
    from py_ecc.bls.g2_primitives import G1_to_pubkey, pubkey_to_G1
    from py_ecc.optimized_bls12_381 import add, curve_order, multiply

    sys.setrecursionlimit(depth)
    torsion = multiply(pubkey_to_G1((1 << 383 | 4).to_bytes(48, "big")), curve_order)
    shifted = G1_to_pubkey(add(pubkey_to_G1(bytes.fromhex(ROUND_1000["signature"])), torsion)).hex()
    assert shifted != ROUND_1000["signature"]
    with pytest.raises(igr.IGRError, match="not quicknet's"):
        registration.draw(beacon={"round": 1000, "signature": shifted})


def test_a_beacon_needs_a_registered_round(tmp_path):
    with pytest.raises(igr.IGRError, match="names no beacon round"):
        registered(tmp_path / "a.zip").draw(beacon=ROUND_1000)


def test_the_missing_extra_is_named(registration, monkeypatch):
    beacon._signed.cache_clear()
    monkeypatch.setitem(sys.modules, "py_ecc.bls.g2_primitives", None)
    with pytest.raises(igr.IGRError, match="pip install py_ecc"):
        registration.draw(beacon=ROUND_1000)


def test_a_time_names_the_first_round_from_then_on():
    published = datetime(2023, 8, 23, 15, 59, 24, tzinfo=UTC)
    assert quicknet.check_round(published.astimezone(timezone(timedelta(hours=3)))) == 1000
    assert quicknet.check_round(published + timedelta(microseconds=1)) == 1001
    assert quicknet.check_round(published - timedelta(seconds=2)) == 1000
    with pytest.raises(igr.IGRError, match="time zone"):
        quicknet.check_round(published.replace(tzinfo=None))
