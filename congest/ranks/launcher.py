"""What the environment says about who started this process, and starting ranks ourselves."""

import contextlib
import functools
import json
import os
import re
import shutil
import stat
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from congest.errors import InputError
from congest.ranks import ancestry

INSTALL_HINT = "Run `pip install mpich` in this environment, or load your site's MPI module."
#: The one argument after this holds all of the command's words, as JSON.
_PACKED = "--packed-words"

# (launcher, variable for the rank, variable for the size). A batch script has SLURM_PROCID too, but
# only srun sets the size of a step. Slurm comes last, since mpiexec starts its helpers through srun.
_SIGNS: list[tuple[str, str, str | None]] = [
    ("Open MPI's mpiexec", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH's mpiexec, or srun)", "PMI_RANK", "PMI_SIZE"),
    ("MVAPICH's mpirun", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH's mpiexec -pmi-port)", "PMI_ID", None),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ("a PMIx launcher", "PMIX_RANK", None),
    ("PALS's mpiexec", "PALS_RANKID", None),
    ("aprun", "ALPS_APP_PE", None),
]
_ON_THIS_HOST = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_LOCAL_SIZE", "PALS_LOCAL_SIZE")
#: What a launcher tells one rank. Ranks that a descendant starts must not inherit it.
_OF_A_RANK = (
    *("PMI_", "PMIX_", "HYDI_", "MPI_LOCAL", "OMPI_COMM_", "MV2_COMM_", "PALS_RANKID", "ALPS_APP_PE"),
    *("OMPI_UNIVERSE_", "OMPI_MCA_orte_", "OMPI_MCA_ess", "OMPI_MCA_pmix", "PRTE_LAUNCHED"),
)


@dataclass(frozen=True)
class Launch:
    """This holds the launcher's own account of this process. `size` is None where it does not say."""

    launcher: str | None
    rank: int
    size: int | None
    #: The variable that holds the rank.
    variable: str = ""
    #: Whether the variables are meant for an ancestor: a rank, or the shell of `srun --pty`.
    inherited: bool = False


def launch() -> Launch:
    """Read the launcher's variables, without touching MPI."""
    env = os.environ
    for launcher, rank, size in _SIGNS:
        if env.get(rank, "").isdigit() and (size is None or env.get(size, "").isdigit()):
            if _is_inherited(rank, os.getpid()):
                return Launch(None, 0, 1, inherited=True)
            return Launch(launcher, int(env[rank]), int(env[size]) if size else None, rank)
    return Launch(None, 0, 1)


@functools.cache
def _is_inherited(variable: str, pid: int) -> bool:
    """A wrapper, such as a shell script or `time`, hands its rank on. A process that uses MPI itself does not."""
    env = os.environ
    heirs = list(ancestry.heirs_of(variable))
    if any(map(ancestry.has_loaded_mpi, heirs)):
        return True
    if variable == "PMI_RANK" and env.get("PMI_FD", "").isdigit() and not _is_socket(int(env["PMI_FD"])):
        # The line to the launcher was closed on the way here, unless MPI has already used it.
        return not ancestry.has_loaded_mpi(pid)
    task = int(env["SLURM_TASK_PID"]) if env.get("SLURM_TASK_PID", "").isdigit() else 0
    if task in heirs:
        return bool(ancestry.reads_a_terminal(task))
    return variable == "SLURM_PROCID" and "SLURM_PTY_PORT" in env and task != pid


def _is_socket(descriptor: int) -> bool:
    with contextlib.suppress(OSError):
        return stat.S_ISSOCK(os.fstat(descriptor).st_mode)
    return False


def ranks_on_this_host() -> int:
    """Count this host's ranks by the launcher's word. Where it is silent, they are taken to be spread evenly."""
    env = os.environ
    size = launch().size
    told = [int(env[name]) for name in _ON_THIS_HOST if env.get(name, "").isdigit() and size != 1]
    if told or size == 1:
        return max(1, told[0]) if told else 1
    # Slurm lists the tasks of each node, as in 16(x3),8.
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", env.get("SLURM_STEP_TASKS_PER_NODE", ""), re.ASCII)
    tasks = {
        str(node): int(count)
        for node, count in enumerate(count for count, times in runs for _ in range(int(times or 1)))
    }
    hosts = int(env["SLURM_STEP_NUM_NODES"]) if env.get("SLURM_STEP_NUM_NODES", "").isdigit() else 1
    return max(1, tasks.get(env.get("SLURM_NODEID", ""), max(tasks.values(), default=(size or 1) // max(1, hosts))))


def find_mpiexec() -> str | None:
    """Find mpiexec. The environment's own comes first, since mpi4py prefers the environment's library."""
    return shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or shutil.which("mpiexec")


def check_started(started: Launch) -> None:
    """Refuse to start ranks from a process that was meant to be one, which would never end."""
    if os.environ.get("CONGEST_STARTED_RANKS") and not started.inherited:
        raise InputError("mpiexec started this process without telling it its rank. Run `congest doctor`.")


def mpiexec_for(count: int, asked: str) -> tuple[list[str], dict[str, str]]:
    """Return the command that starts so many Pythons, and its environment. `asked` is how the user asked for them."""
    mpiexec = find_mpiexec()
    if mpiexec is None:
        raise InputError(f"{asked} needs MPI, and no mpiexec was found. {INSTALL_HINT}")
    started = launch()
    check_started(started)
    stale = _OF_A_RANK if started.inherited or started.launcher else ()
    env = {
        # Open MPI 4 and 5 refuse more ranks than cores unless they are told otherwise.
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "OPENBLAS_NUM_THREADS": "1",
        # mpiexec starts its helpers as a step, which would wait for the cores that an interactive shell holds.
        "SLURM_OVERLAP": "1",
        # A rank's standard error is a pipe, so it cannot see the terminal for itself.
        "CONGEST_PROGRESS": str(int(sys.stderr.isatty())),
        **{name: value for name, value in os.environ.items() if not name.startswith(stale)},
        "CONGEST_STARTED_RANKS": str(count),
    }
    return [mpiexec, "-n", str(count), sys.executable, "-P"], env


def start_ranks(count: int, arguments: list[str]) -> NoReturn:
    """Become mpiexec, so that signals and the exit status need no go-between."""
    command, env = mpiexec_for(count, f"-n {count}")
    if ":" in arguments:
        # mpiexec would take a lone colon for the start of another program.
        arguments = [_PACKED, json.dumps(arguments)]
    os.execve(command[0], [*command, "-m", "congest", *arguments], env)


def own_arguments() -> list[str]:
    """Return the words of this process's command, as they were before `start_ranks` handed them on."""
    match sys.argv[1:]:
        case [flag, packed] if flag == _PACKED:
            return list(json.loads(packed))
    return sys.argv[1:]
