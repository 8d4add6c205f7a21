#!/usr/bin/env bash
# Run `congest ARGS` on every slot of a PBS Professional or OpenPBS job. Options given to qsub override those below.
#
#   export CONGEST_ARGS='cluster rmat:26 --beta 0.2 --out clusters.parquet'
#   export CONGEST_ARGS='sweep spec.toml --out results'
#   qsub -l select=4:ncpus=32:mpiprocs=32 launch/cluster/pbs.sh
#
# qsub passes no arguments to a script, so they come in CONGEST_ARGS, parted by spaces. The job inherits your
# environment, so load the MPI module and activate the virtual environment first.
#
#PBS -N congest
#PBS -l select=1:ncpus=4:mpiprocs=4
#PBS -l walltime=01:00:00
#PBS -j oe
#PBS -V
set -euo pipefail
cd "$PBS_O_WORKDIR"
# PBS gives a job its own PATH, and keeps the submitter's here.
export PATH="${PBS_O_PATH:-$PATH}" OPENBLAS_NUM_THREADS=1
read -r -a arguments <<<"${CONGEST_ARGS:?set CONGEST_ARGS before qsub}"
exec mpiexec -n "$(wc -l <"$PBS_NODEFILE")" -machinefile "$PBS_NODEFILE" "$(command -v congest)" "${arguments[@]}"
