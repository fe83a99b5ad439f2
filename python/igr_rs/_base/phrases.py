"""Remedies that many messages share, as each front end words them."""

from igr_rs._base.messages import arg, phrase

PASS = phrase("Pass", "Give", page="Use")
"""The verb for an argument that a sentence describes, and does not name."""


def give_study(verb: str = "Pass", what: str = "") -> str:
    """Such as "Pass `study=`", or "pass the registered data as `study=`"."""
    return phrase(
        " ".join(filter(None, [verb, what and f"{what} as", str(arg("study="))])),
        f"{verb} --spec trial.toml (or --units roster.csv)",
        page=f"{'Upload' if verb[0].isupper() else 'upload'} the registered files under Data",
    )
