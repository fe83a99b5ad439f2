"""Opening a registration, trusting nothing in it until it has been checked."""

import csv
import hashlib
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from igr_rs._base import faults, limits
from igr_rs._base.errors import IGRError
from igr_rs._base.files import CHECK_THE_PATH, PathLike, as_path
from igr_rs._base.messages import phrase
from igr_rs._register import sheets
from igr_rs._register.canonical import canonical, parse
from igr_rs._register.record import INSPECTED, REGISTRATION, Record, read_arms, read_blocks
from igr_rs._register.shape import FORMAT, FormatError, check_about, check_manifest
from igr_rs._register.sheets import ALLOCATIONS, CLUSTERS, PROBABILITIES
from igr_rs._register.writer import ABOUT, MANIFEST, SUMMARY
from igr_rs._restrict.accepted import AcceptedSet

_REMEDY = "Use the copy that was first written or published."
_UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    csv.Error,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,  # A password, an unknown zip feature, or nesting without end.
    ValueError,
)


def read_record(path: PathLike, kind: str = REGISTRATION) -> Record:
    """What a file holds, once every part of it has been found to match its digest."""
    source = as_path(path)
    try:
        stream = source.open("rb")
    except OSError as error:
        raise faults.bad_file(f"{source} cannot be read: {error.strerror}. {CHECK_THE_PATH}") from None
    try:
        with stream, zipfile.ZipFile(stream) as archive:
            return _read(_Archive(archive), source, kind)
    except IGRError:
        raise
    except FormatError as error:
        raise faults.bad_file(f"{source} has been altered or damaged: {error}. {_REMEDY}") from None
    except MemoryError:
        cause = f"{source} does not fit in the memory that is free."
        raise faults.past_limit(f"{cause} Use a larger machine.") from None
    except _UNREADABLE as error:
        cause = f"{source} is damaged, cut short or not a registration ({error})."
        raise faults.bad_file(f"{cause} {_REMEDY}") from None


class _HashingReader:
    """A file in the zip, hashed as it is read. It never gives more than its declared size."""

    def __init__(self, stream: IO[bytes], size: int) -> None:
        self.stream, self.size = stream, size
        self.digest = hashlib.sha256()

    def read(self, size: int = -1, /) -> bytes:
        block = self.stream.read(self.size + 1 if size < 0 else size)
        self.digest.update(block)
        return block


class _Archive:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive, self.names = archive, archive.namelist()
        unpacked = sum(entry.file_size for entry in archive.infolist())
        limits.within(unpacked, limits.REGISTRATION_BYTES, "bytes in a registration, unpacked,", _REMEDY)

    @contextmanager
    def open(self, name: str, most: int, sha256: str | None = None) -> Iterator[_HashingReader]:
        """Open a file of at most `most` bytes, which the block must read to its end."""
        if self.names.count(name) != 1:
            raise FormatError(f"it has {'more than one' if name in self.names else 'no'} {name}")
        entry = self.archive.getinfo(name)
        if entry.file_size > most:
            raise FormatError(f"{name} would unpack to {entry.file_size:,} bytes, past its limit of {most:,}")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise FormatError(f"{name} is compressed by a method other than deflate")
        with self.archive.open(entry) as stream:
            source = _HashingReader(stream, entry.file_size)
            yield source
            if sha256 is not None and source.digest.hexdigest() != sha256:
                raise FormatError(f"{name} is not the one that was registered")

    def read(self, name: str, most: int, sha256: str | None = None) -> bytes:
        with self.open(name, most, sha256) as source:
            return source.read()


def _read(archive: _Archive, source: Path, kind: str) -> Record:
    if MANIFEST not in archive.names:
        raise faults.bad_file(
            f"{source} is not a registration: it has no {MANIFEST} at its top level. {_REMEDY}"
        )
    encoded = archive.read(MANIFEST, limits.MANIFEST_BYTES)
    manifest = parse(encoded)
    _check_kind(manifest, source, kind)
    about = parse(archive.read(ABOUT, limits.SPEC_BYTES))
    check_about(about)
    if hashlib.sha256(encoded).hexdigest() != about["digest"]:
        what = f"{MANIFEST}, which holds the estimand, plan and specification,"
        raise FormatError(f"{what} does not match the digest")
    check_manifest(manifest)
    if not _is_canonical(manifest, encoded):
        raise FormatError(f"{MANIFEST} is not canonical JSON")
    ids, arms, count = tuple(manifest["ids"]), read_arms(manifest), manifest["allocations"]
    units, files = manifest["study"]["units"], manifest["files"]
    limits.within(max(units, len(ids)), limits.UNITS, "units in a registration", _REMEDY)
    limits.within(count, limits.ACCEPTED, "allocations in a registration", _REMEDY)
    limits.within(count * len(ids), limits.ALLOCATION_CELLS, "allocations times ids", _REMEDY)
    if files.keys() - {CLUSTERS} != {ALLOCATIONS, PROBABILITIES}:
        raise FormatError("its manifest lists the wrong files")
    archive.read(SUMMARY, limits.MANIFEST_BYTES, about["summary"])

    labels = len(arms.labels)
    most = min(limits.REGISTRATION_BYTES, sheets.longest_allocations(ids, count, labels))
    with archive.open(ALLOCATIONS, most, files[ALLOCATIONS]) as sheet:
        rows = sheets.read_allocations(sheet, ids, count, labels)
    with archive.open(PROBABILITIES, (count + 1) * sheets.LONGEST_PROBABILITY, files[PROBABILITIES]) as sheet:
        probabilities = sheets.read_probabilities(sheet, count)
    members = None
    if CLUSTERS in files:
        with archive.open(CLUSTERS, limits.CLUSTER_LIST_BYTES, files[CLUSTERS]) as sheet:
            members = sheets.read_clusters(sheet, ids, units)
    accepted = AcceptedSet(ids, arms, rows, probabilities, read_blocks(manifest))
    return Record(accepted, members, manifest, about)


def _is_canonical(manifest: Any, encoded: bytes) -> bool:
    """Whether there is no second way to read the manifest, as there is with a repeated key."""
    with suppress(IGRError):
        return canonical(manifest) == encoded
    return False


def _check_kind(manifest: Any, source: Path, kind: str) -> None:
    found = manifest.get("kind") if isinstance(manifest, dict) else None
    if found == INSPECTED != kind:
        register = phrase("Run `igr register`", "Run igr register", page="Register it")
        raise faults.needs_input(f"{source} is a design that is not registered yet. {register} first.")
    if found != kind:
        raise faults.bad_file(f"{source} is not an {kind}, by its {MANIFEST}. {CHECK_THE_PATH}")
    check_format(manifest.get("format"), FORMAT, source)


def check_format(found: object, known: int, source: object) -> None:
    """Refuse a file from a later release."""
    if type(found) is int and found > known:
        cause = f"{source} is in format {found}, which is newer than this release reads ({known})."
        raise faults.bad_file(f"{cause} Upgrade igr_rs.")
