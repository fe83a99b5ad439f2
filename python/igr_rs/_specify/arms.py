"""What the values in an allocation stand for."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Groups:
    """The compositions of a group formation: each share of units with `attribute == level`."""

    attribute: str
    level: str
    shares: tuple[float, ...]


@dataclass(frozen=True)
class Arms:
    """The arms, control first. With groups, a value is `share_index * len(names) + arm`; else the arm."""

    names: tuple[str, ...]
    groups: Groups | None = None

    @property
    def labels(self) -> tuple[str, ...]:
        """A label for each value of an allocation."""
        if self.groups is None:
            return self.names
        shares = self.groups.shares
        tags = [
            f"{share:g}" if shares.count(share) == 1 else f"{share:g} #{shares[:place].count(share) + 1}"
            for place, share in enumerate(shares)
        ]
        return tuple(f"{name} at {tag}" for tag in tags for name in self.names)
