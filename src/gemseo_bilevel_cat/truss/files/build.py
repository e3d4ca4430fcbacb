"""Turn the content of a problem file into a truss."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from pandas import DataFrame
from scipy import sparse

from gemseo_bilevel_cat.truss.model import Truss


def build_truss(data: Mapping[str, Any]) -> Truss:
    """Build a truss from the content of a problem file."""
    index = {name: i for i, name in enumerate(data["nodes"])}
    xyz = np.array(list(data["nodes"].values()), float)
    dim = xyz.shape[1]
    held = np.zeros(xyz.shape, bool)
    for node, axes in data["supports"].items():
        held[index[node], ["xyz".index(a) for a in axes]] = True
    rows = {}
    for label, c in data["catalogs"].items():
        profile = data.get("profiles", {}).get(c.get("profile"), {})
        rows[label] = {
            "material": c["material"],
            "profile": c.get("profile", ""),
            **{k: float(v) for k, v in data["materials"][c["material"]].items()},
            **{k: profile.get(k, np.inf) for k in ("inertia_factor", "local_buckling_factor")},
            "area": float(c.get("area", np.nan)),
        }
    catalogs = DataFrame.from_dict(rows, orient="index")
    elements: dict[str, Any] = {}
    for name, bar in data["bars"].items():
        elements.setdefault(bar.get("group", name), bar)
    position = {name: i for i, name in enumerate(elements)}
    allowed = np.array([catalogs.index.isin(b.get("catalogs", rows)) for b in elements.values()])
    bounds = data.get("area_bounds", [catalogs["area"].min(), catalogs["area"].max()])
    cases = data["load_cases"]
    forces = np.zeros((len(cases), *xyz.shape))
    for i, case in enumerate(cases.values()):
        for node, vector in case.get("forces", {}).items():
            forces[i, index[node]] = vector
    limits = [
        (index[n] * dim + "xyz".index(a), limit[key])
        for limit in data.get("displacement_limits", [])
        for n in limit["nodes"]
        for a in limit["axes"]
        for key in ("min", "max")
        if key in limit
    ]
    return Truss(
        name=data["name"],
        units=data.get("units", {}),
        node_names=tuple(index),
        coordinates=xyz,
        supports=held,
        free_directions=sparse.eye_array(xyz.size, format="csr")[:, ~held.ravel()],
        bar_names=tuple(data["bars"]),
        bar_nodes=np.array([[index[n] for n in b["nodes"]] for b in data["bars"].values()]),
        bar_elements=np.array([position[b.get("group", n)] for n, b in data["bars"].items()]),
        element_names=tuple(elements),
        catalogs=catalogs,
        allowed=allowed,
        start=np.array(
            [
                catalogs.index.get_loc(b["start"]) if "start" in b else row.argmax()
                for b, row in zip(elements.values(), allowed, strict=True)
            ]
        ),
        area_bounds=np.array([b.get("area_bounds", bounds) for b in elements.values()], float),
        load_case_names=tuple(cases),
        forces=forces,
        gravity=np.array([c.get("gravity", [0] * dim) for c in cases.values()], float),
        limited_dofs=np.array([d for d, _ in limits], np.intp),
        displacement_limits=np.array([v for _, v in limits], float),
    )
