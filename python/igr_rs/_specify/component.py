"""What mechanisms, metrics, rules and fitness functions share: they are values that data can describe."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from igr_rs._base import checks, faults
from igr_rs._base.errors import suggest
from igr_rs._base.messages import arg, named, phrase


class Component:
    """A frozen dataclass whose fields are its arguments."""

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    _opaque: ClassVar[bool] = False
    """Whether it holds the user's own code or allocations, which plain data cannot stand for."""

    @classmethod
    def kinds(cls) -> dict[str, type[Self]]:
        """Every kind that plain data can describe, by name, in alphabetical order.

        Returns:
            A dict of name to class. Kinds that hold your own code or allocations are left out.

        Examples:
            >>> Mechanism.kinds()["Complete"] is Complete, "Sampler" in Mechanism.kinds()
            (True, False)
        """
        return {name: kind for name, kind in sorted(cls._family().items()) if not kind._opaque}

    @classmethod
    def _family(cls) -> dict[str, type[Self]]:
        """This class and its descendants that igr_rs defines, by name."""
        built_in = dataclasses.is_dataclass(cls) and cls.__module__.startswith("igr_rs.")
        family = {cls.__name__: cls} if built_in else {}
        for kind in cls.__subclasses__():
            family |= kind._family()
        return family

    def to_spec(self) -> dict[str, Any]:
        """The plain data that a spec file or a registration holds for this object.

        Returns:
            A dict of the class's name, as `type`, and each argument that is not None.

        Examples:
            >>> Complete(blocks="school").to_spec()
            {'type': 'Complete', 'arms': ['control', 'treated'], 'blocks': ['school']}
        """
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        given = {name: as_plain(value) for name, value in values.items() if value is not None}
        return {"type": type(self).__name__, **given}

    @classmethod
    def from_spec(cls, spec: Mapping[str, Any]) -> Self:
        """Make an object from plain data, such as a table of a spec file. It reverses `to_spec`.

        Args:
            spec: A class's name under `type`, and its arguments under their names.

        Returns:
            An object of that class.

        Raises:
            IGRError: If the type or an argument is unknown or missing, or the class holds your own code.

        Examples:
            >>> Rule.from_spec({"type": "Top", "m": 500})
            Top(m=500)
        """
        noun, family = cls.__name__.lower(), cls._family()
        arguments = {str(key): value for key, value in checks.mapping(noun, spec, "{'type': ...}").items()}
        name = arguments.pop("type", next(iter(family)) if len(family) == 1 else None)
        if not isinstance(name, str) or name not in family:
            problem = f"A {noun} needs a {arg('type')}" if name is None else f"There is no {noun} {name!r}"
            raise faults.unknown_name(f"{problem}. {suggest(name, cls.kinds())}")
        if family[name]._opaque:
            raise faults.bad_value(
                f"{name} holds your own code or allocations, so it can be made only in Python."
            )
        fields = {field.name: field for field in dataclasses.fields(family[name])}
        for key in sorted(arguments.keys() - fields.keys()):
            remedy = suggest(key, fields) if fields else "Remove it."
            raise faults.unknown_name(f"{named('type', name)} has no argument {key!r}. {remedy}")
        for key, field in fields.items():
            if field.default is dataclasses.MISSING and key not in arguments:
                page = f"{arg(key)} is empty. Fill it in."
                raise faults.needs_input(
                    phrase(f"{named('type', name)} needs {arg(key)}. Add it.", page=page)
                )
        return family[name](**arguments)

    def _tidy(self, **fields: Any) -> None:
        """Replace arguments by their checked forms, so that equal specifications compare equal."""
        self.__dict__.update(fields)


def literal(value: object, *, page: str | None = None) -> str:
    """An example of an argument for a message, as Python and as a spec would write it."""
    return phrase(repr(value), json.dumps(value, ensure_ascii=False, separators=(", ", " = ")), page=page)


def as_in(example: object) -> str:
    """A clause that shows a dict. The dashboard leaves it out, since its forms have hints of their own."""
    return phrase(f", as in {literal(example)}", page="")


def function_name(function: object) -> str:
    """What to call a user's function in records: never its address or its file."""
    return str(getattr(function, "__name__", type(function).__name__))


def as_plain(value: object) -> Any:
    """An argument as JSON could hold it, with a function shown by its name."""
    if isinstance(value, Mapping):
        return {key: as_plain(item) for key, item in value.items()}
    if isinstance(value, Component):
        return value.to_spec()
    if isinstance(value, tuple):
        return [as_plain(item) for item in value]
    return f"function {function_name(value)}" if callable(value) else value
