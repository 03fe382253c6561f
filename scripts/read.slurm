#!/bin/bash
# Reads a collection with a job array, and then joins the parts:
#   parts=$(sbatch --parsable --array 1-8 scripts/read.slurm scans/ --out letters.pdf)
#   sbatch --dependency "afterany:$parts" scripts/read.slurm scans/ --out letters.pdf
# Activate the environment first. The arguments go to `crnn read`. The second job also reads what a part has left.
#SBATCH --job-name crnn-read
#SBATCH --cpus-per-task 2
#SBATCH --time 08:00:00
#SBATCH --requeue
#SBATCH --open-mode append

if [ -z "${SLURM_ARRAY_TASK_ID:-}" ]; then
    exec crnn read "$@" --resume
fi
part=$(((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN) / ${SLURM_ARRAY_TASK_STEP:-1} + 1))
exec crnn read "$@" --resume --part "$part/$SLURM_ARRAY_TASK_COUNT"
