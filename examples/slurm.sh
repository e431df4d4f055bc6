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

# Jobs share nodes, so each has a port and keys of its own. Its nodes share this folder.
job=$(mktemp -d "$PWD/asktell-job-${SLURM_JOB_ID:-0}.XXXXXX")
server=
finish() {
    if [ -n "$server" ] && kill "$server" 2>/dev/null; then wait "$server" || true; fi
    rm -r "$job"
}
trap finish EXIT
# When Slurm ends the job, this script stays until the workers have given their points back.
trap 'exit 143' TERM
asktell keygen "$job/keys" >/dev/null

# Workers reach the node by its host name. For another network, set INTERFACE to the node's address
# there, or to [::] for IPv6. The server stays until the last worker has heard that the run is over.
asktell serve "$study" --bind "tcp://${INTERFACE:-0.0.0.0}:${PORT:-0}" --keys "$job/keys" \
    --address-file "$job/address" --linger inf &
server=$!
until [ -e "$job/address" ]; do
    if ! kill -0 "$server" 2>/dev/null; then
        echo "The server did not start." >&2
        exit 1
    fi
    sleep 0.2
done

# An evaluation gets 25 minutes, and none starts in the last 30. Should Slurm end the job earlier,
# its SIGTERM makes each worker release its point, at no cost to the budget.
srun --kill-on-bad-exit=0 --wait=0 \
    asktell worker "file://$job/address" --keys "$job/keys" \
    --timeout 1500 --stop-asking-after 12600 -- "$@"
