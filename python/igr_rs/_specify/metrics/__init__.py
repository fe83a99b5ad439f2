"""What allocations are scored on. Lower is better."""

from igr_rs._specify.metrics.balance import SMD, BetweenArmTrace, KruskalWallis, Mahalanobis, RaabButcher
from igr_rs._specify.metrics.base import Metric
from igr_rs._specify.metrics.custom import Custom
from igr_rs._specify.metrics.network import CutEdges, FracExposed
from igr_rs._specify.metrics.single import Contrast, DesiredCompositions, MeanDifference
from igr_rs._specify.metrics.spatial import InvMinDistance, TravelDistance

__all__ = [
    "SMD",
    "BetweenArmTrace",
    "Contrast",
    "Custom",
    "CutEdges",
    "DesiredCompositions",
    "FracExposed",
    "InvMinDistance",
    "KruskalWallis",
    "Mahalanobis",
    "MeanDifference",
    "Metric",
    "RaabButcher",
    "TravelDistance",
]
