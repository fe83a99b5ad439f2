"""Check, offline, that some JSON is the quicknet round that a registration names."""

import hashlib
import os
import re
import sys
from collections.abc import Mapping
from functools import lru_cache
from importlib import import_module
from typing import Any

from igr_rs._base import faults
from igr_rs._base.files import as_path, read_start
from igr_rs._base.messages import arg, phrase
from igr_rs._register import quicknet
from igr_rs._register.canonical import parse

PUBLIC_KEY = bytes.fromhex(
    "83cf0f2896adee7eb8b5f01fcad3912212c437e0073e911fb90022d3e760183c8c4b450b6a0a6c3ac6a5776a2d106451"
    "0d1fec758c921cc22b0e17e63aaf4bcb5ed66304de9cf809bd274ca73bab4af5a6e9c76a4bc09e76eae8991ef5ece45a"
)
DOMAIN = b"BLS_SIG_BLS12381G1_XMD:SHA-256_SSWU_RO_NUL_"
LONGEST = 10_000
"""Bytes of a round's JSON, which has about 200."""


def randomness(signature: str) -> str:
    """A round's random value: the SHA-256 of its signature."""
    return hashlib.sha256(bytes.fromhex(signature)).hexdigest()


def checked_signature(beacon: object, round_: int) -> str:
    """The signature in `beacon` (JSON text, a mapping or a path), once it is proved to be of `round_`."""
    remedy = f"Copy all that {quicknet.address(round_)} shows."
    given = _fields(beacon, remedy)
    signature = given.get("signature")
    if given.get("round") != round_:
        cause = f"The registration names beacon round {round_}, not {given.get('round')!r}."
    elif not isinstance(signature, str) or not re.fullmatch("[0-9a-fA-F]{96}", signature):
        cause = "The beacon has no quicknet signature, which is 96 hexadecimal digits."
    elif str(given.get("randomness", randomness(signature))).lower() != randomness(signature):
        cause = "The beacon's randomness does not follow from its signature."
    elif not _signed(round_, bytes.fromhex(signature)):
        cause = f"The beacon's signature is not quicknet's for round {round_}."
    else:
        return signature.lower()
    raise faults.mismatch(f"{cause} {remedy}")


def _fields(beacon: object, remedy: str) -> Mapping[str, Any]:
    if isinstance(beacon, os.PathLike) or (isinstance(beacon, str) and "{" not in beacon):
        beacon = read_start(as_path(beacon, "beacon"), LONGEST, remedy)
    if isinstance(beacon, str | bytes):
        try:
            beacon = parse(beacon[:LONGEST])
        except ValueError as error:
            raise faults.bad_value(f"The beacon is not JSON ({error}). {remedy}") from None
    if not isinstance(beacon, Mapping):
        kinds = "a round's JSON, or the path of a file that holds it"
        raise faults.bad_value(f"{arg('beacon')} must be {kinds}. {remedy}")
    return beacon


@lru_cache(maxsize=16)
def _signed(round_: int, signature: bytes) -> bool:
    depth = sys.getrecursionlimit()
    try:
        return _pairings_agree(hashlib.sha256(round_.to_bytes(8, "big")).digest(), signature)
    except ImportError:
        remedy = "Install it with: pip install py_ecc"
        extra = phrase("`beacon`", '"beacon"')
        raise faults.unavailable(f"Checking a beacon needs the {extra} extra. {remedy}") from None
    finally:  # Importing py_ecc lifts the limit so far that deeply nested input would crash Python.
        sys.setrecursionlimit(depth)


def _pairings_agree(message: bytes, signature: bytes) -> bool:
    """The scheme bls-unchained-g1-rfc9380: signatures are on G1 and the key on G2."""
    modules = "bls.g2_primitives", "bls.hash_to_curve", "optimized_bls12_381"
    points, hashing, curve = (import_module(f"py_ecc.{name}") for name in modules)
    try:
        point = points.pubkey_to_G1(signature)
    except ValueError:
        return False
    # Outside the subgroup many points pass the pairing, and each would give another seed.
    if curve.is_inf(point) or not points.subgroup_check(point):
        return False
    key, hashed = points.signature_to_G2(PUBLIC_KEY), hashing.hash_to_G1(message, DOMAIN, hashlib.sha256)
    product = curve.pairing(curve.G2, curve.neg(point), False) * curve.pairing(key, hashed, False)
    return bool(curve.final_exponentiate(product) == curve.FQ12.one())
