"""What a design's report says once the design is registered."""

from igr_rs._analyze.plans.plan import NOTES, settle
from igr_rs._analyze.reporting.methods import estimation
from igr_rs._analyze.reporting.view import option_text
from igr_rs._evaluate.report import macro
from igr_rs._register import quicknet, summary
from igr_rs._register.record import Record


def registered_status(record: Record) -> str:
    """The digest, the estimand, the plan and the next step, as a fragment of the report."""
    plan = dict(record.manifest["plan"])
    notes = plan.pop(NOTES, None)
    facts = [("Digest", record.digest), ("Estimand", record.manifest["estimand"])]
    if plan:
        procedure = settle({}, plan, record.accepted.arms)[0]
        exactly = "; ".join(f"{name}: {option_text(value)}" for name, value in plan.items())
        facts += [("Analysis plan", f"Estimate {estimation(procedure)}."), ("The plan's options", exactly)]
    else:
        facts.append(("Analysis plan", "No options of the analysis were registered."))
    if notes:
        facts.append(("The plan's notes", str(notes)))
    draw = "Then draw the allocation, once, from a seed that nobody could have known."
    if (round_ := record.beacon_round) is not None:
        draw = f"Then draw the allocation from round {round_} of the public beacon, due {quicknet.due_text(round_)}."
    advice = f"If you have not drawn yet, first publish the paragraph below in a trial registry. {draw}"
    return macro("registered", facts, advice, summary.paragraph(record))
