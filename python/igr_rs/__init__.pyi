# ruff: noqa: I001 - "X as X" makes a name public, and a module keeps to one statement.
from . import datasets as datasets
from ._analyze.result import Result as Result
from ._api.analysis import analyze as analyze
from ._api.compare import compare as compare
from ._api.design import Design as Design
from ._api.draw import Draw as Draw
from ._api.evaluation import Comparison as Comparison, Evaluation as Evaluation
from ._api.pool import Pool as Pool
from ._api.registration import Registration as Registration, load as load
from ._api.sample_size import sample_size as sample_size
from ._api.score import score as score
from ._api.simulation import decompose_bias as decompose_bias, simulate as simulate, sweep as sweep
from ._base.errors import IGRError as IGRError, IGRWarning as IGRWarning
from ._core import __version__ as __version__
from ._evaluate.findings import Finding as Finding
from ._reproduce.reproduce import reproduce as reproduce
from ._simulate.additive import Additive as Additive
from ._simulate.events import Events as Events
from ._simulate.simulation import Simulation as Simulation
from ._simulate.type_one import plot_type_one_error as plot_type_one_error, type_one_error as type_one_error
from ._spec.spec import Spec as Spec
from ._spec.verify import Verification as Verification, verify as verify
from ._specify.fitness import Fitness as Fitness
from ._specify.mechanisms.base import Mechanism as Mechanism
from ._specify.mechanisms.bernoulli import Bernoulli as Bernoulli
from ._specify.mechanisms.complete import Complete as Complete
from ._specify.mechanisms.factorial import Factorial as Factorial
from ._specify.mechanisms.groups import GroupFormation as GroupFormation
from ._specify.mechanisms.stepped_wedge import SteppedWedge as SteppedWedge
from ._specify.mechanisms.matched import Matched as Matched
from ._specify.mechanisms.supplied import Listed as Listed, Sampler as Sampler
from ._specify.metrics.balance import (
    SMD as SMD,
    BetweenArmTrace as BetweenArmTrace,
    KruskalWallis as KruskalWallis,
    Mahalanobis as Mahalanobis,
    RaabButcher as RaabButcher,
)
from ._specify.metrics.base import Metric as Metric
from ._specify.metrics.custom import Custom as Custom
from ._specify.metrics.network import CutEdges as CutEdges, FracExposed as FracExposed
from ._specify.metrics.prognostic import Prognostic as Prognostic
from ._specify.metrics.single import (
    Contrast as Contrast,
    DesiredCompositions as DesiredCompositions,
    MeanDifference as MeanDifference,
)
from ._specify.metrics.spatial import InvMinDistance as InvMinDistance, TravelDistance as TravelDistance
from ._specify.rules import Quantile as Quantile, Rule as Rule, Threshold as Threshold, Top as Top
from ._specify.study import Study as Study
from ._tables.file import File as File
