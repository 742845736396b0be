#!/bin/bash
# Starts Ray in the allocation and tunes on it. Arguments go to `shoptune tune`:
#     sbatch --nodes=4 --cpus-per-task=32 tune.sbatch study.yaml --async
# Submit it with shoptune on the PATH, from a folder that the first node of any allocation can see.
# Shortly before its time is up the job requeues itself, and the study then resumes.
#SBATCH --job-name=shoptune
#SBATCH --ntasks-per-node=1
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

RAY_AUTH_TOKEN=$(python3 -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
own_address() { getent ahostsv4 "$(hostname)" | awk 'NR == 1 { print $1 }'; }
head=$(own_address)
port=$((20000 + SLURM_JOB_ID % 10000))
scratch=$(mktemp -d /tmp/ray.XXXXXX)
ray_log=ray-$SLURM_JOB_ID.log
trap 'rm -rf "$scratch"' EXIT

# Free ports let jobs share a node. Given the accelerators, Ray does not ask a cloud service for them.
start=(
  ray start --block --disable-usage-stats --object-store-memory=500000000 '--resources={"TPU":0}'
  --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0
)

# The head makes no runs. Without this file in its home, it would ask cloud metadata addresses.
echo '{}' >"$scratch/ray_bootstrap_config.yaml"
PYTHONUSERBASE=$(python3 -m site --user-base || true) HOME=$scratch \
  "${start[@]}" --head --node-ip-address="$head" --port="$port" --temp-dir="$scratch" \
  --num-cpus=0 --num-gpus=0 --include-dashboard=false --ray-client-server-port=$((port + 10000)) &>>"$ray_log" &
until [[ -e $scratch/ray_current_cluster ]]; do
  kill -0 $! # stops the job if the head has died
  sleep 1
done

# One Ray node on each host. The job goes on without some of them, and ends if all are gone.
node() {
  exec "$@" --node-ip-address="$(own_address)" \
    --num-cpus="$SLURM_CPUS_ON_NODE" --num-gpus="${SLURM_GPUS_ON_NODE:-0}"
}
export -f node own_address
{
  srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --no-kill --kill-on-bad-exit=0 --wait=0 \
    bash -c 'node "$@"' - "${start[@]}" --address="$head:$port" &>>"$ray_log" || true
  kill $$ 2>/dev/null
} &

shoptune tune "$@" --address "$head:$port" &
study=$!
trap 'kill "$study"; wait "$study" || scontrol requeue "$SLURM_JOB_ID"; exit' USR1
wait "$study"
