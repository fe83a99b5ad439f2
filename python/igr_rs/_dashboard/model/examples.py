"""The paper's two studies, written out as a user's own files would be."""

import igr_rs as igr
from igr_rs._dashboard.model import draft
from igr_rs._dashboard.model.project import Data, Project

EXAMPLES: dict[str, Data] = {
    "schools": {
        "study": {"id": "pupil", "cluster": "school", "coords": ["lon", "lat"]},
        "metrics": {
            "balance": {"type": "Mahalanobis", "columns": ["x1", "x2"]},
            "spillover": {"type": "FracExposed"},
        },
        "register": {"estimand": "Global average treatment effect"},
    },
    "classrooms": {
        "study": {"id": "student"},
        "mechanism": {"type": "GroupFormation", "attribute": "man", "shares": [0.3, 0.5, 0.7]},
        "metrics": {"balance": {"type": "Mahalanobis", "columns": ["age", "major", "homework"]}},
        "register": {"estimand": "Effect of treatment within each group composition"},
    },
}


def write_example(name: str, project: Project) -> None:
    """Write an example's data and spec into a new project."""
    study: igr.Study = getattr(igr.datasets, name)(1)
    settings = draft.blank() | EXAMPLES[name] | {"pool": {"size": 100_000, "seed": 1}}
    project.write_memory(draft.first_memory() | {"example": True})
    files = {}
    for role, frame, file in (("units", study.units, f"{name}.csv"), ("network", study.edges, "friends.csv")):
        if frame is not None:
            frame.to_csv(project.folder / file, index=False)
            files[role] = file
    project.write_spec(settings | {"study": files | settings["study"]})
