#!/usr/bin/env bash
# Run `congest ARGS` on machines that you reach by ssh, with no scheduler.
#
#   launch/cluster/hostfile.sh hosts.txt cluster rmat:26 --beta 0.2 --out clusters.parquet
#   launch/cluster/hostfile.sh hosts.txt sweep spec.toml --out results
#
# hosts.txt has a line for each rank with its host's name, a form that MPICH and Open MPI both read. The virtual
# environment and the current folder must have the same paths on all hosts. MPIEXEC names another launcher, with
# any flags that it needs.
set -euo pipefail
if [ $# -lt 2 ] || [ ! -r "$1" ]; then
    echo "usage: $0 HOSTFILE ARGS..." >&2
    exit 2
fi
hosts=$1
shift
# Open MPI passes no variable on to other hosts, and each launcher has its own flag for that. `env` works with all.
limits=()
for name in OPENBLAS_NUM_THREADS OMP_NUM_THREADS MKL_NUM_THREADS NUMBA_NUM_THREADS; do
    limits+=("$name=${!name:-1}")
done
read -r -a launcher <<<"${MPIEXEC:-mpiexec}"
exec "${launcher[@]}" -n "$(grep -cvE '^\s*(#|$)' "$hosts")" -machinefile "$hosts" \
    env "${limits[@]}" "$(command -v congest)" "$@"
