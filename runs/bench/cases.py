"""The problems of the comparison with SLEPc, and the settings of SLEPc that could win on each."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Dict, Sequence, Tuple

import numpy as np
import scipy.io
import scipy.sparse

import models
import standin
from models import Model

HMIS = "hypre -st_pc_hypre_boomeramg_coarsen_type HMIS -st_pc_hypre_boomeramg_interp_type ext+i " \
       "-st_pc_hypre_boomeramg_P_max 4"
AGGRESSIVE = " -st_pc_hypre_boomeramg_agg_nl 1"
ONE_SWEEP = " -st_pc_hypre_boomeramg_relax_type_down l1-Gauss-Seidel " \
            "-st_pc_hypre_boomeramg_relax_type_up backward-l1-Gauss-Seidel"
PRECONDITIONERS = {
    "BoomerAMG/aggressive": HMIS + AGGRESSIVE,
    "BoomerAMG/aggressive/GS": HMIS + AGGRESSIVE + ONE_SWEEP,
    "BoomerAMG/HMIS/GS": HMIS + ONE_SWEEP,
    "BoomerAMG/HMIS": HMIS,
    "BoomerAMG": "hypre",
    "GAMG": "gamg",
    "GAMG/0.02": "gamg -st_pc_gamg_threshold 0.02",
    "ICC": "bjacobi -st_sub_pc_type icc",
    "Jacobi": "jacobi",
}
# {below} is 0, or just below it for a singular matrix. {basisK} is K vectors for each pair, and at least 8 K.
SINVERT = "-st_type sinvert -eps_target {below} -eps_target_magnitude -st_ksp_type preonly -st_pc_type cholesky " \
          "-st_pc_factor_mat_solver_type mumps -st_mat_mumps_icntl_7 "
SETTINGS = {
    **{f"sinvert+MUMPS/{name}": f"{SINVERT}{number}" for name, number in (("PORD", 4), ("AMF", 2), ("Scotch", 3))},
    **{f"sinvert+MUMPS/AMF/{k}": f"{SINVERT}2 -eps_ncv {{basis{k}}}" for k in (3, 5)},
    **{f"Krylov-Schur/{k}": f"-eps_ncv {{basis{k}}}" for k in (2, 3, 5)},
    **{f"{method}+{name}": f"-eps_type {method.lower()} -st_ksp_type preonly -st_pc_type {options}"
       for name, options in PRECONDITIONERS.items() for method in ("LOBPCG", "GD")},
}
FACTORS = [name for name in SETTINGS if name.startswith("sinvert")]
KRYLOV = ["Krylov-Schur/2", "Krylov-Schur/3", "Krylov-Schur/5"]
GAMG, BOOMER, LOCAL = ([name for name in SETTINGS if any(kind in name for kind in kinds)]
                       for kinds in (["GAMG"], ["BoomerAMG"], ["ICC", "Jacobi"]))


def find(folder: Path, name: str) -> Path:
    for path in sorted(folder.rglob(f"{name}.*")):
        return path
    raise FileNotFoundError(f"{name} is not under {folder}")


def matrix(folder: Path, name: str) -> Any:
    path = find(folder, name)
    return scipy.io.loadmat(path)["Problem"]["A"][0, 0] if path.suffix == ".mat" else scipy.io.mmread(str(path))


def mesh(folder: Path, name: str) -> Tuple[models.Reals, models.Indices]:
    arrays = np.load(find(folder, name))
    return arrays["points"], arrays["cells"]


def stand_in(_: Path) -> Model:
    entries = standin.generate()
    return Model(scipy.sparse.coo_matrix((entries.values, (entries.rows, entries.columns))))


@dataclass
class Problem:
    build: Callable[[Path], Model]  # from the folder of data
    pairs: int
    settings: Sequence[str]


def collected(*names: str) -> Callable[[Path], Model]:
    return lambda folder: Model(*(matrix(folder, name) for name in names))


SUITES: Dict[str, Dict[str, Problem]] = {
    "workloads": {
        "bracket": Problem(lambda data: models.solid(*mesh(data, "bracket")), 10, FACTORS + GAMG + BOOMER[-2:]),
        "block": Problem(lambda _: models.solid(*models.box((60, 30, 24))), 10, GAMG[::-1] + FACTORS[:3] + BOOMER[-2:]),
        "quadratic": Problem(lambda _: models.quadratic((24, 22, 20)), 10, GAMG[::-1] + BOOMER + LOCAL + FACTORS[:3]),
        "plate": Problem(lambda _: models.plate((400, 380)), 10, FACTORS),
        "bcsstk25": Problem(collected("bcsstk25", "bcsstm25"), 20, FACTORS),
        "bunny": Problem(lambda data: models.surface(*mesh(data, "bunny")), 50, FACTORS + BOOMER[:4]),
        "molecule": Problem(lambda _: models.molecule(56), 20, KRYLOV + LOCAL[-2:]),
        "Si10H16": Problem(collected("Si10H16"), 41, KRYLOV + LOCAL[-2:]),
        "heisenberg": Problem(lambda _: models.spin_chain(22), 1, KRYLOV + LOCAL[-2:]),
        "social": Problem(lambda _: models.social_graph(200_000), 10, KRYLOV[::-1] + LOCAL),
        "enron": Problem(lambda data: models.graph(matrix(data, "enron")), 10, FACTORS[1:] + LOCAL + BOOMER[:4]),
        "apache1": Problem(collected("apache1"), 100, FACTORS + BOOMER[:4]),
    },
    "small": {
        "small-molecule": Problem(lambda _: models.molecule(18), 24, KRYLOV + FACTORS[1:2]),
        "small-chain": Problem(lambda _: models.spin_chain(16), 4, KRYLOV),
        "small-graph": Problem(lambda _: models.social_graph(8000), 10, KRYLOV + LOCAL[-2:]),
        "small-solid": Problem(lambda _: models.solid(*models.box((20, 10, 8))), 10, FACTORS + GAMG[:1]),
        "small-plate": Problem(lambda _: models.plate((80, 76)), 30, FACTORS),
    },
    "one pair": {
        "bcsstk28": Problem(collected("bcsstk28"), 1, FACTORS),
        "apache1": Problem(collected("apache1"), 1, BOOMER),
        "G2_circuit": Problem(collected("G2_circuit"), 1, BOOMER),
        "stand-in": Problem(stand_in, 1, BOOMER),
    },
}
