#!/bin/bash
# Trains until the run has finished, over as many time limits and pre-emptions as it takes:
#   sbatch --gpus-per-node 4 --ntasks-per-node 4 scripts/train.slurm --config iam_puigcerver --out runs/iam
# Activate the environment first. The arguments go to `crnn train`; each task trains on one device.
#SBATCH --job-name crnn
#SBATCH --cpus-per-task 8
#SBATCH --time 04:00:00
#SBATCH --signal USR1@120
#SBATCH --requeue
#SBATCH --open-mode append

srun --cpus-per-task "$SLURM_CPUS_PER_TASK" --kill-on-bad-exit crnn train "$@" --resume
status=$?

# crnn saves on SIGUSR1, which comes two minutes before the limit, and then exits with 128 plus its number.
if [ "$status" -eq $((128 + $(kill -l USR1))) ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
