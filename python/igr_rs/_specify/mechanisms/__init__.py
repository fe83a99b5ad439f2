"""The distributions that candidates are drawn from."""

from igr_rs._specify.mechanisms.base import Mechanism
from igr_rs._specify.mechanisms.bernoulli import Bernoulli
from igr_rs._specify.mechanisms.complete import Complete
from igr_rs._specify.mechanisms.groups import GroupFormation
from igr_rs._specify.mechanisms.supplied import Listed, Sampler

__all__ = ["Bernoulli", "Complete", "GroupFormation", "Listed", "Mechanism", "Sampler"]
