"""Inspection-Guided Randomization: specify, enumerate, restrict, evaluate, pre-register, randomize."""

from igr_rs import datasets
from igr_rs._analyze.result import Result
from igr_rs._api.analysis import analyze
from igr_rs._api.design import Design
from igr_rs._api.draw import Draw
from igr_rs._api.evaluation import Comparison, Evaluation, compare
from igr_rs._api.pool import Pool
from igr_rs._api.registration import Registration, load
from igr_rs._api.score import score
from igr_rs._api.simulation import decompose_bias, simulate, sweep
from igr_rs._base.errors import IGRError, IGRWarning
from igr_rs._core import __version__
from igr_rs._evaluate.findings import Finding
from igr_rs._reproduce.reproduce import reproduce
from igr_rs._simulate.additive import Additive
from igr_rs._simulate.simulation import Simulation
from igr_rs._simulate.type_one import plot_type_one_error, type_one_error
from igr_rs._spec.spec import Spec
from igr_rs._spec.verify import Verification, verify
from igr_rs._specify.fitness import Fitness
from igr_rs._specify.mechanisms import Bernoulli, Complete, GroupFormation, Listed, Mechanism, Sampler
from igr_rs._specify.metrics import (
    SMD,
    BetweenArmTrace,
    Contrast,
    Custom,
    CutEdges,
    DesiredCompositions,
    FracExposed,
    InvMinDistance,
    KruskalWallis,
    Mahalanobis,
    MeanDifference,
    Metric,
    RaabButcher,
    TravelDistance,
)
from igr_rs._specify.rules import Quantile, Rule, Threshold, Top
from igr_rs._specify.study import Study
from igr_rs._tables.file import File

__all__ = [
    "SMD",
    "Additive",
    "Bernoulli",
    "BetweenArmTrace",
    "Comparison",
    "Complete",
    "Contrast",
    "Custom",
    "CutEdges",
    "Design",
    "DesiredCompositions",
    "Draw",
    "Evaluation",
    "File",
    "Finding",
    "Fitness",
    "FracExposed",
    "GroupFormation",
    "IGRError",
    "IGRWarning",
    "InvMinDistance",
    "KruskalWallis",
    "Listed",
    "Mahalanobis",
    "MeanDifference",
    "Mechanism",
    "Metric",
    "Pool",
    "Quantile",
    "RaabButcher",
    "Registration",
    "Result",
    "Rule",
    "Sampler",
    "Simulation",
    "Spec",
    "Study",
    "Threshold",
    "Top",
    "TravelDistance",
    "Verification",
    "__version__",
    "analyze",
    "compare",
    "datasets",
    "decompose_bias",
    "load",
    "plot_type_one_error",
    "reproduce",
    "score",
    "simulate",
    "sweep",
    "type_one_error",
    "verify",
]
