#!/bin/bash
# One Slurm job: the server on its first node, and a worker in each of its tasks.
#
#     asktell create study.db problem.toml
#     sbatch examples/slurm.sh study.db ./simulate --temp {temp}
#
# If the time runs out before the budget does, submit it again.
#SBATCH --job-name=asktell
#SBATCH --ntasks=64
#SBATCH --time=04:00:00
set -euo pipefail
study=$1
shift
port=${PORT:-5555}

# The nodes share this folder, so they share the keys.
[ -d keys ] || asktell keygen keys

asktell serve "$study" --bind "tcp://${INTERFACE:-0.0.0.0}:$port" --keys keys &
server=$!
trap 'kill "$server" 2>/dev/null && wait "$server" || true' EXIT

# An evaluation gets 25 minutes, and none starts in the last 30. Should Slurm end the job earlier,
# its SIGTERM makes each worker release its point, at no cost to the budget.
srun --kill-on-bad-exit=0 --wait=0 \
    asktell worker "tcp://$SLURMD_NODENAME:$port" --keys keys \
    --timeout 1500 --stop-asking-after 12600 -- "$@"
