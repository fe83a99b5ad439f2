"""What the ids are assigned to, in words: arms, groups, the cells of a factorial or the sequences of a schedule."""

from collections.abc import Iterator, Mapping, Sequence

from igr_rs._base.wording import joined
from igr_rs._specify.arms import Arms
from igr_rs._specify.factors import ON_OR_OFF


def arms_phrase(arms: Arms, ids: int, most: int | None) -> str:
    """Such as "2 arms (control and treated)". Past `most` arms, the rest are only counted."""
    count = len(arms.labels)
    if factors := arms.factors:
        if set(factors.levels) == {ON_OR_OFF}:
            crossed = f"{joined(factors.names)}, each given or not"
        else:
            by_name = zip(factors.names, factors.levels, strict=True)
            crossed = joined(f"{name} ({joined(levels, most)})" for name, levels in by_name)
        shape = " × ".join(str(len(levels)) for levels in factors.levels)
        return f"the {count} arms of a {shape} factorial design of {crossed},"
    if schedule := arms.schedule:
        stepped = schedule.is_stepped and len(set(schedule.starts) - {None}) > 1
        kind = "stepped wedge" if stepped else "schedule"
        return f"the {count} sequences of a {kind} over {schedule.periods} periods"
    plain = f"{len(arms.names)} arms ({joined(arms.names, most)})"
    if (groups := arms.groups) is None:
        return plain
    shares = joined(f"{100 * share:.3g}%" for share in groups.shares)
    return (
        f"{count} groups of {ids // count:,}, one for each of {plain} at each composition "
        f"({shares} with {groups.attribute} = {groups.level})"
    )


def schedule_sentence(arms: Arms, most: int | None) -> Iterator[str]:
    """When each sequence is treated, if there is a schedule."""
    if (schedule := arms.schedule) is None:
        return
    if schedule.is_stepped and schedule.starts == list(range(2, schedule.periods + 1)):
        yield "All start untreated. From the second period, one more sequence crosses to treatment in each period."
        return
    told = []
    for name, row in zip(arms.names, schedule.rows, strict=True):
        on = [period + 1 for period, treated in enumerate(row) if treated]
        periods = f"{on[0]} to {on[-1]}" if len(on) > 2 and on[-1] - on[0] < len(on) else joined(on)
        told.append(f"{periods or 'none'} for {name}")
    yield f"The treated periods are {_series(told, most)}."


def ratios_sentence(
    arms: Arms, by_block: Mapping[str, Mapping[str, int]], usual: Sequence[int], most: int | None
) -> str:
    """The ratios of the blocks that have their own."""
    ratios = {block: ":".join(str(own[name]) for name in arms.names) for block, own in by_block.items()}
    told = _series([f"{ratio} in block {block}" for block, ratio in ratios.items()], most)
    if most is None or len(ratios) <= most:
        told += f"; and {':'.join(map(str, usual))} in any other block"
    return f"The ratio is {told}."


def _series(parts: Sequence[str], most: int | None) -> str:
    return "; ".join(parts[:most]) + ("; and so on" if len(parts[:most]) < len(parts) else "")
