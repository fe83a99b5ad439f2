"""What allocations are scored on. Lower is better."""

# `Metric.kinds` finds the classes of the modules that are imported here.
from igr_rs._specify.metrics import balance, custom, network, prognostic, single, spatial  # noqa: F401
