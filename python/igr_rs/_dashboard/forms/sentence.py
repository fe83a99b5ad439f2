"""The design in a sentence, and the plan in a list, so that a slip of the hand shows at once."""

import re
from collections.abc import Mapping

import igr_rs as igr
from igr_rs._base.wording import id_noun, joined
from igr_rs._dashboard.forms.fields import VOCABULARY, kind_words, options_of, plain_field
from igr_rs._dashboard.forms.typed import written
from igr_rs._dashboard.model import draft
from igr_rs._dashboard.model.layout import Layout
from igr_rs._dashboard.model.project import Data

MOST_NAMED = 4


def noun(study: igr.Study | None) -> str:
    """What is randomized, in the plural: "counties" if the column is called county_id."""
    if study is None:
        return "units or clusters"
    columns = study.summary.columns
    roles = dict(zip(columns["type"], columns["column"], strict=True))
    letters = re.sub("[^a-z]", "", str(roles.get("cluster", roles.get("id", ""))).lower())
    word = re.sub("(id|code|name|no|nr|number)$", "", letters)
    return str(VOCABULARY["plural"].get(word, f"{id_noun('cluster' in roles)}s"))


def sentence(settings: Data, study: igr.Study | None, layout: Layout | None) -> str:
    """Such as "16 counties, 8 against 8, balanced on income and location." """
    if layout is None:
        return "" if study is None else f"{len(study.ids):,} {noun(study)}; the arms are not settled yet."
    mechanism = settings["mechanism"]
    parts = [f"{layout.ids:,} {noun(study)}{_arms(mechanism.get('type'), list(layout.sizes.values()))}"]
    if layout.schedule:
        parts[0] += f" over {len(next(iter(layout.schedule.values())))} periods"
    if matched := draft.matching(settings):
        size = f" in sets of {matched['size']}" if "size" in matched else ""
        exact = f" within {listed(matched['exact'])}" if matched.get("exact") else ""
        parts.append(f"matched{size} on {listed(matched.get('columns', []))}{exact}")
    elif blocks := mechanism.get("blocks"):
        parts.append(f"within blocks of {listed(blocks)}")
    if ratios := mechanism.get("ratios"):
        parts.append(f"with other ratios in {listed(ratios)}")
    aims: dict[str, list[str]] = {}
    limits = []
    for name, metric in settings["metrics"].items():
        columns = metric.get("columns") or metric.get("column") or metric.get("attribute") or []
        aim = kind_words(str(metric.get("type")))["aim"]
        least, most = draft.caliper(settings, name)
        if aim == "limit" and columns and most is not None:
            limits.append(f"at most {most} apart on {columns}")
        elif draft.fitness(settings)["weights"].get(name) or (least, most) != (None, None):
            phrase = VOCABULARY["aim"][aim]["phrase"]
            aims.setdefault(phrase, []).extend([columns] if isinstance(columns, str) else columns)
    parts += [
        phrase.format(listed(list(dict.fromkeys(columns))))
        for phrase, columns in aims.items()
        if columns or "{}" not in phrase
    ]
    return ", ".join(parts + limits) + "."


def _arms(kind: object, sizes: list[str]) -> str:
    word = {"SteppedWedge": "sequences", "GroupFormation": "groups", "Factorial": "combinations"}.get(
        str(kind), "arms"
    )
    if word == "arms" and len(sizes) == 2 and all(sizes):
        return f", {sizes[0]} against {sizes[1]}"
    each = sizes[0] if len(set(sizes)) == 1 else joined(sizes, 7)
    return f" in {len(sizes)} {word}" + (f" of {each}" if all(sizes) else "")


def listed(value: object, most: int | None = MOST_NAMED) -> str:
    """A setting in a sentence, whether it holds one name or several."""
    return joined(value if isinstance(value, list | tuple | Mapping) else [value], most)


def restriction_in_words(settings: Data) -> str:
    """Such as "The best so many: 500. Weights: balance 0.5, spillover 0.5." """
    rule = dict(settings["restrict"]["rule"])
    weights = ", ".join(f"{name} {weight:.3g}" for name, weight in draft.fitness(settings)["weights"].items())
    return f"{kind_words(rule.pop('type'))['title']}: {listed(list(rule.values()))}. Weights: {weights}."


def plan_in_words(plan: Data) -> dict[str, str]:
    """Each entry of an analysis plan, under its control's label."""
    words = {}
    for field in (*options_of(igr.analyze, "plan"), plain_field("plan", "notes")):
        if (value := plan.get(field.name)) is not None:
            text = listed(value, None) if field.widget == "columns" else written(value, field.widget)
            words[field.label] = (
                field.choices.get(value, text) if field.widget == "choice" else text
            ) or "none"
    return words
