"""A registration in words. The wording is outside the digest, so it may be improved."""

from contextlib import suppress
from dataclasses import replace

from igr_rs._base.errors import IGRError
from igr_rs._base.wording import joined
from igr_rs._evaluate.description import METHOD, Description
from igr_rs._evaluate.settings import arguments, settings
from igr_rs._register import quicknet, sheets
from igr_rs._register.canonical import restored
from igr_rs._register.record import Record
from igr_rs._restrict.accepted import specified_blocks


def facts(record: Record) -> list[tuple[str, str]]:
    """The registration as headings and their text."""
    manifest, specification = record.manifest, record.manifest["specification"]
    described = _described(record)
    blocks = described.blocks
    if blocks and record.accepted.blocks is None:
        blocks = f"by {joined(specified_blocks(specification))}; the file does not list them"
    found = [
        ("Digest", record.digest),
        ("Estimand", manifest["estimand"]),
        ("Randomized", described.randomized),
        ("Groups" if manifest["groups"] else "Arms", ", ".join(manifest["arms"])),
        *([("Blocks", blocks)] if blocks else []),
        ("Accepted set", described.allocations),
    ]
    if specification is None:
        found.append(("Origin", "a benchmark, or brought in from elsewhere"))
    else:
        found += settings(specification, pool=arguments(specification["pool"]))
    plan = dict(manifest["plan"])
    notes = plan.pop("notes", None)
    found.append(("Analysis plan", arguments(plan, shorten=False) or "none"))
    if notes:
        found.append(("Notes", str(notes)))
    found.append(("Draw", _draw(record)))
    found.append(("Data fingerprint", manifest["study"]["fingerprint"]))
    found.append(("Written by", f"igr_rs {record.about['version']}"))
    return found


def paragraph(record: Record) -> str:
    """What to paste into a trial registry."""
    round_, described = record.beacon_round, _described(record)
    if round_ is None:
        draw = "One allocation will be drawn by SHA-256 of the set and a seed, which will be reported."
    else:
        draw = (
            f"One allocation will be drawn by SHA-256 of the set and the randomness of round {round_} of the drand "
            f"quicknet beacon ({quicknet.due_text(round_)})."
        )
        if record.about["past_beacon"]:
            draw += " That round was already public when this registration was written."
    estimand = " ".join(record.manifest["estimand"].split()).rstrip(".")
    method = f", by {METHOD}" if described.selection and described.selection.restricts else ""
    assigned = f"We will assign {described.identified} to {described.layout()}{method}."
    layout = " ".join([assigned, *described.details()])
    return (
        f"{layout} The accepted set is fixed at {described.allocations}. {described.origin()} {draw} "
        f"Randomization tests will use that same set. Estimand: {estimand}. The accepted set"
        f"{', the analysis plan' if record.manifest['plan'] else ''} and a fingerprint of the data are in "
        f"a registration (igr_rs format {record.manifest['format']}) with the SHA-256 digest {record.digest}."
    )


def overview(record: Record) -> str:
    """The facts as aligned text."""
    indent = "\n" + " " * 18
    return "\n".join(f"{heading:<18}" + indent.join(text.splitlines()) for heading, text in facts(record))


def summary(record: Record) -> str:
    """The README of the zip."""
    files = {
        "manifest.json": "the record itself; the digest is the SHA-256 of this file",
        sheets.ALLOCATIONS: "a row per accepted allocation, a column per id; 0 is the first arm listed above",
        sheets.PROBABILITIES: "the probability of each of those rows",
        **({sheets.CLUSTERS: "each unit's cluster"} if record.members else {}),
        "about.json": "the digest, and the version that wrote this zip",
    }
    listed = "\n".join(f"{name:<20}{text}" for name, text in files.items())
    return (
        f"REGISTERED RANDOMIZATION\n\n{overview(record)}\n\nFOR A TRIAL REGISTRY\n\n{paragraph(record)}\n\n"
        f"FILES\n\n{listed}\n\n"
        "The manifest holds the SHA-256 of each CSV file. This summary is outside the digest: `igr verify`\n"
        "checks the files and tells afresh what they hold.\n"
    )


def _described(record: Record) -> Description:
    units = record.manifest["study"]["units"]
    known = Description(record.accepted, None, "unknown", record.id_column, record.cluster_column, units)
    if (specification := record.manifest["specification"]) is not None:
        # The format leaves a specification's entries open, and another program may have written them.
        with suppress(IGRError, LookupError, TypeError, AttributeError, ValueError):
            whole = replace(known, specification=restored(specification), source="pool")
            if whole.layout() and whole.origin():
                return whole
    return known


def _draw(record: Record) -> str:
    if (round_ := record.beacon_round) is None:
        return "from a seed"
    late = ", which was already public at registration" if record.about["past_beacon"] else ""
    return f"from drand quicknet round {round_} ({quicknet.due_text(round_)}){late}"
