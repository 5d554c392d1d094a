#!/usr/bin/env bash
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=02:00:00
#SBATCH --requeue
#SBATCH --output=%x-%A_%a.log
# One job of a stage's array. Arguments: STORE STAGE SIZE.
set -euo pipefail

# The job inherits the submitter's PATH. If your site resets it, activate the environment here.
exec blockdbd batch run "$1" "$2" --size "$3" --workers "${SLURM_CPUS_PER_TASK:-1}"
