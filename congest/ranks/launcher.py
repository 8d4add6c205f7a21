"""What the environment says about who started this process, and starting ranks ourselves."""

import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from congest.errors import InputError

INSTALL_HINT = "Run `pip install mpich` in this environment, or load your site's MPI module."

# (launcher, variable for the rank, variable for the size). A batch script has SLURM_PROCID too, but
# only srun sets the size of a step. Slurm comes last, since mpiexec starts its helpers through srun.
_SIGNS = [
    ("Open MPI's mpiexec", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH's mpiexec, or srun)", "PMI_RANK", "PMI_SIZE"),
    ("MVAPICH's mpirun", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
]
_RANK_ALONE = [("a PMIx launcher", "PMIX_RANK"), ("PALS's mpiexec", "PALS_RANKID")]


@dataclass(frozen=True)
class Launch:
    """The launcher's own account of this process. `size` is None where it does not say."""

    launcher: str | None
    rank: int
    size: int | None


def launch() -> Launch:
    """Read the launcher's variables, without touching MPI."""
    env = os.environ
    for launcher, rank, size in _SIGNS:
        if env.get(rank, "").isdigit() and env.get(size, "").isdigit():
            return Launch(launcher, int(env[rank]), int(env[size]))
    for launcher, rank in _RANK_ALONE:
        if env.get(rank, "").isdigit():
            return Launch(launcher, int(env[rank]), None)
    return Launch(None, 0, 1)


def find_mpiexec() -> str | None:
    """The environment's own mpiexec first, since mpi4py prefers the environment's library."""
    return shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or shutil.which("mpiexec")


def start_ranks(count: int, arguments: list[str]) -> NoReturn:
    """Become mpiexec, so that signals and the exit status need no go-between."""
    mpiexec = find_mpiexec()
    if mpiexec is None:
        raise InputError(f"-n {count} needs MPI, and no mpiexec was found. {INSTALL_HINT}")
    env = {
        # Open MPI 4 and 5 refuse more ranks than cores unless they are told otherwise.
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "OPENBLAS_NUM_THREADS": "1",
        # A rank's standard error is a pipe, so it cannot see the terminal for itself.
        "CONGEST_PROGRESS": str(int(sys.stderr.isatty())),
        **os.environ,
        "CONGEST_STARTED_RANKS": str(count),
    }
    os.execve(mpiexec, [mpiexec, "-n", str(count), sys.executable, "-P", "-m", "congest", *arguments], env)
