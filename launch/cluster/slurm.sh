#!/usr/bin/env bash
# Run `congest ARGS` on every task of a Slurm job. Options given to sbatch override those below.
#
#   sbatch --nodes=4 --ntasks-per-node=32 launch/cluster/slurm.sh cluster rmat:26 --beta 0.2 --out clusters.parquet
#   sbatch --ntasks=16 launch/cluster/slurm.sh sweep spec.toml --out results
#
# The job inherits your environment, so load the MPI module and activate the virtual environment first.
# SLURM_MPI_TYPE tells srun how your MPI library expects to be started; `srun --mpi=list` shows the choices.
#
#SBATCH --job-name=congest
#SBATCH --time=01:00:00
#SBATCH --output=congest-%j.out
set -euo pipefail
export OPENBLAS_NUM_THREADS=1
exec srun --kill-on-bad-exit=1 congest "$@"
