"""The two simulated studies of Wang, Kizilcec and Baiocchi (2025), with the settings behind its figures.

A seed gives the same data in every release: the draws come from NumPy's `RandomState`, whose stream is
frozen, and values are rounded so that the last bits of a platform's arithmetic do not show.
"""

import numpy as np
from numpy.typing import NDArray

from igr_rs._base import checks
from igr_rs._base.arrays import Floats, Indices
from igr_rs._specify.study import Study

__all__ = ["classrooms", "schools"]

_DECIMALS = 6
_SCHOOLS, _PUPILS = 20, 40
# Each settlement has a longitude, a latitude, and the means of the two traits.
_SETTLEMENTS = {
    "Kibera": (36.7879, -1.3115, 0.25, 0.25),
    "Mukuru": (36.8842, -1.3213, 0.0, 0.75),
    "Huruma": (36.8721, -1.2565, 0.05, 0.0),
    "Korogocho": (36.8909, -1.2504, 0.0, 0.25),
    "Dandora": (36.9026, -1.2483, 1.0, 0.0),
}


def schools(seed: int = 0) -> Study:
    """The interference study: 4,000 pupils in 100 schools, 20 in each of five Nairobi settlements.

    Schools lie within ±0.005° of their settlement's centre. Two pupils are friends with probability
    0.2 within a school, 0.02/√d within a settlement and 0.01/√d otherwise, where d is the distance
    between their schools over the least such distance. Each pupil has two traits, normal about the
    school's means, which are normal about the settlement's. The covariates are the sums of those
    traits over a pupil's friends, so that friends resemble each other.

    In the paper, treatment adds 0.3 × SD(`baseline`) to a treated pupil's outcome, and as much to that
    of a control pupil with more than a quarter of their friends treated.

    Args:
        seed: Chooses the sample, from 0 to 2³² − 1.

    Returns:
        A study with id `pupil`, cluster `school`, the friendships as its network, and the columns
        `settlement`, `lon` and `lat` (its coordinates, taken as a plane), `x1`, `x2` and `baseline`
        (x1 + x2, the outcome without treatment).

    Raises:
        IGRError: If `seed` is not a whole number in that range.

    References:
        Wang, M., Kizilcec, R. F. and Baiocchi, M. (2025). Inspection-Guided Randomization: a flexible
        and transparent restricted randomization framework for better experimental design.

    Examples:
        >>> len(schools(seed=1).ids)
        100
    """
    random = _random(seed)
    centres, means = np.hsplit(np.array(list(_SETTLEMENTS.values())), 2)
    settlement = np.repeat(np.arange(len(centres)), _SCHOOLS)
    school = np.repeat(np.arange(len(settlement)), _PUPILS)
    sites = np.round(centres[settlement] + random.uniform(-0.005, 0.005, (len(settlement), 2)), _DECIMALS + 2)
    spread = means.std(axis=0)
    traits = random.normal(random.normal(means[settlement], 0.2 * spread)[school], 0.1 * spread)
    edges = _friendships(random, sites, settlement, school)
    x1, x2 = (
        np.round(np.bincount(edges.ravel(), trait[edges[:, ::-1].ravel()], len(school)), _DECIMALS)
        for trait in traits.T
    )
    pupils = _numbered("P", len(school))
    units = {
        "pupil": pupils,
        "school": _numbered("S", len(settlement))[school],
        "settlement": np.array(list(_SETTLEMENTS))[settlement[school]],
        "lon": sites[school, 0],
        "lat": sites[school, 1],
        "x1": x1,
        "x2": x2,
        "baseline": np.round(x1 + x2, _DECIMALS),
    }
    return Study(units, id="pupil", cluster="school", network=pupils[edges], coords=("lon", "lat"))


def classrooms(seed: int = 0) -> Study:
    """The group formation study: 120 students, half of them men, for six groups of 20.

    Age is uniform from 19 to 25, and majors 0, 1 and 2 have probabilities 0.5, 0.3 and 0.2. With each
    noise term normal with SD 0.1:

    - ability = standardized age − 0.5·man − [major is 1] + noise
    - confidence = man + [major is 2] + noise
    - homework = ability + noise
    - exam = ability + confidence + noise

    The paper balances age, major (as a number) and homework; ability and confidence are unobserved.

    Args:
        seed: Chooses the sample, from 0 to 2³² − 1.

    Returns:
        A study with id `student` and the columns `man` (0 or 1), `age`, `major`, `homework`,
        `ability`, `confidence` and `exam` (the outcome without treatment).

    Raises:
        IGRError: If `seed` is not a whole number in that range.

    References:
        Wang, M., Kizilcec, R. F. and Baiocchi, M. (2025). Inspection-Guided Randomization: a flexible
        and transparent restricted randomization framework for better experimental design.

    Examples:
        >>> int(classrooms(seed=1).units["man"].sum())
        60
    """
    random = _random(seed)
    count = 120
    man = random.permutation(np.arange(count) % 2)
    age = random.uniform(19, 25, count)
    major = random.choice(3, count, p=[0.5, 0.3, 0.2])
    noise = random.normal(0, 0.1, (4, count))
    ability = (age - age.mean()) / age.std() - 0.5 * man - (major == 1) + noise[0]
    confidence = man + (major == 2) + noise[1]
    columns = {
        "man": man,
        "age": age,
        "major": major,
        "homework": ability + noise[2],
        "ability": ability,
        "confidence": confidence,
        "exam": ability + confidence + noise[3],
    }
    rounded = {name: np.round(values, _DECIMALS) for name, values in columns.items()}
    return Study({"student": _numbered("S", count), **rounded}, id="student")


def _random(seed: int) -> np.random.RandomState:
    return np.random.RandomState(checks.whole("seed", seed, least=0, most=2**32 - 1))


def _numbered(prefix: str, count: int) -> NDArray[np.object_]:
    return np.array([f"{prefix}{number + 1:0{len(str(count))}}" for number in range(count)], dtype=object)


def _friendships(
    random: np.random.RandomState, sites: Floats, settlement: Indices, school: Indices
) -> Indices:
    distance = np.sqrt(((sites[:, None] - sites) ** 2).sum(axis=2))
    np.fill_diagonal(distance, np.inf)
    chance = np.where(settlement[:, None] == settlement, 0.02, 0.01) * np.sqrt(distance.min() / distance)
    np.fill_diagonal(chance, 0.2)
    edges = []
    for index, chances in enumerate(chance):  # Each school's pupils meet each other and all later ones.
        start = index * _PUPILS
        tied = random.random_sample((_PUPILS, len(school) - start)) < chances[school[start:]]
        edges.append(np.argwhere(np.triu(tied, 1)) + start)
    return np.concatenate(edges)
