"""A path together with the options that settle an ambiguous file."""

import codecs
import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

from igr_rs._base import checks, faults
from igr_rs._base.files import PathLike, as_path
from igr_rs._base.frozen import FrozenMap
from igr_rs._base.messages import arg, phrase
from igr_rs._base.wording import joined

MOST_FOOTER_ROWS = 100


@dataclass(frozen=True, repr=False)
class File:
    """A table on disk and how to read it, accepted wherever the path of a table is.

    A plain path is enough for most files. Where a file can be read in two ways, the error names the
    option below that settles it. An option left at None is worked out from the file.

    Args:
        path: A CSV, TSV, Excel, OpenDocument, Stata, SPSS, Parquet or R file, which may be compressed.
        sheet: The name of a workbook's sheet or of an .RData file's data frame, or its position counting from 1.
        encoding: The encoding of a text file or an older Stata file, such as "cp1251" or "shift_jis".
        delimiter: The one character between cells, such as ";". Give " " for runs of spaces.
        decimal: The decimal mark, "." or ",". The other one may then separate thousands.
        day_first: Whether 01/02/2024 is the first of February.
        header: The line or sheet row that holds the column names, counting from 1; 0 if there is none.
        gaps: The cells that mean a missing value, such as ["-99", "refused"], in place of the usual
            spellings. An empty cell is always a gap. A value with a label matches by its code too.
        footer: How many rows at the end are not data, such as totals and footnotes; 0 keeps them all.
        labels: Whether the value labels of a Stata, SPSS or R file stand for its codes, as they do by default.
        where: The rows to keep, such as one visit of a long file: for each named column, its value or a list
            of values.

    Raises:
        IGRError: If an option is of the wrong kind. The file itself is opened only when it is read.

    Examples:
        >>> File("pupils.xlsx", sheet="Baseline", gaps=["NA", "-99"])
        File('pupils.xlsx', sheet='Baseline', gaps=('NA', '-99'))
        >>> from pathlib import Path
        >>> _ = Path("ages.csv").write_text("id;age\\na;7,5\\nb;-99\\n")
        >>> Study(File("ages.csv", decimal=",", gaps=["-99"]), id="id").units["age"].tolist()
        [7.5, nan]
        >>> _ = Path("visits.csv").write_text("id,visit,kg\\na,1,70\\na,2,68\\nb,1,81\\nb,2,80\\n")
        >>> Study(File("visits.csv", where={"visit": 1}), id="id").units["kg"].tolist()
        [70, 81]
    """

    path: PathLike
    _: KW_ONLY
    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    header: int | None = None
    gaps: Sequence[str] | None = None
    footer: int | None = None
    labels: bool | None = None
    where: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        as_path(self.path)
        object.__setattr__(self, "path", os.fspath(self.path))
        for name, value in given_options(self).items():
            object.__setattr__(self, name, _checked(name, value))

    def __repr__(self) -> str:
        given = "".join(f", {name}={value!r}" for name, value in given_options(self).items())
        return f"File({self.path!r}{given})"


OPTIONS = tuple(field.name for field in fields(File)[1:])


def _checked(name: str, value: Any) -> object:
    """An option's value in its settled form."""
    match name:
        case "sheet" if not isinstance(value, str):
            return checks.whole(name, value)
        case "header" | "footer":
            return checks.whole(name, value, 0, MOST_FOOTER_ROWS if name == "footer" else None)
        case "day_first" | "labels":
            return checks.flag(name, value)
        case "decimal":
            return checks.choice(name, value, (".", ","))
        case "gaps":
            return tuple(map(str, (value,) if isinstance(value, str) else checks.sequence(name, value)))
        case "where":
            return _conditions(value)
        case "encoding" if not _is_encoding(value):
            raise faults.bad_value(
                f"{arg(name)} cannot be {value!r}. Use a name such as 'utf-8' or 'cp1251'."
            )
        case "delimiter" if not isinstance(value, str) or len(value) != 1 or value in '"\r\n\0':
            raise faults.bad_value(f"{arg(name)} must be one character, such as ';' or '\\t', not {value!r}.")
    return value


def given_options(file: File) -> dict[str, Any]:
    """The options that are set."""
    return {name: getattr(file, name) for name in OPTIONS if getattr(file, name) is not None}


def reading_option(**options: object) -> str:
    """Options of `File` for a message, as in "File(path, header=3)". `...` stands for the user's own value."""
    python, elsewhere = [], []
    for name, value in options.items():
        blank = "..." if value is ... else "[...]" if value == [...] else None
        python.append(f"{name}={blank}" if blank else arg(name, value))
        elsewhere.append(arg(name) if blank else arg(name, value))
    noun = "options" if len(options) > 1 else "option"
    return phrase(f"File(path, {joined(python, last=', ')})", f"the reading {noun} {joined(elsewhere)}")


def _conditions(where: object) -> FrozenMap[tuple[str, ...]] | None:
    """Each column's values as the text that they are matched by. None stands for an empty cell."""
    from igr_rs._tables.text import label  # It imports pandas, which the command's help should not wait for.

    found = {}
    for column, given in checks.mapping("where", where, "{'visit': 'baseline'}").items():
        several = hasattr(given, "__len__") and not isinstance(given, str | bytes)
        values = sorted(given, key=label) if isinstance(given, set | frozenset) else given
        values = checks.sequence("where", values) if several else [given]
        if not len(values) or any(isinstance(value, Mapping | list | tuple) for value in values):
            raise faults.bad_value(
                f"{arg('where')} must give the column {column!r} a value or a list of values, not {given!r:.60}."
            )
        found[label(column)] = tuple(map(label, values))
    return FrozenMap(found) if found else None


def _is_encoding(name: str) -> bool:
    """Whether `name` is a codec for text files; Python also has some for other purposes."""
    try:
        "".encode(name)
        return codecs.lookup(name).name not in ("idna", "punycode", "unicode-escape", "raw-unicode-escape")
    except (LookupError, TypeError, ValueError):
        return False
