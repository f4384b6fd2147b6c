# shellcheck shell=bash
# What the job scripts share. They set STIFFBENCH_JOBS to this folder first.

# shellcheck source=jobs/site.sh
source "$STIFFBENCH_JOBS/site.sh"
# shellcheck source=/dev/null
[[ -z ${STIFFBENCH_SITE:-} ]] || source "$STIFFBENCH_SITE"

# Runs stiffbench on the job's ranks. If it stops early, the job goes back into the queue and later resumes.
run_and_requeue() {
  local launcher pid status=0 warned=
  read -ra launcher <<<"$STIFFBENCH_LAUNCHER"
  "${launcher[@]}" "$(command -v "$STIFFBENCH" || echo "$STIFFBENCH")" "$@" &
  pid=$!
  # SLURM warns the batch shell; both launchers pass the signal on to every rank.
  trap 'warned=1; kill -USR1 "$pid" 2>/dev/null || true' USR1
  # A trap ends `wait` early, and waiting again gives the real status.
  while kill -0 "$pid" 2>/dev/null; do wait "$pid" || true; done
  wait "$pid" || status=$?

  # A signal that comes while the ranks are still starting kills them outright.
  if ((status == 75)) || [[ -n $warned && $status -gt 128 ]]; then
    if ((${SLURM_RESTART_COUNT:-0} >= STIFFBENCH_MOST_REQUEUES)); then
      echo "Not finished after $STIFFBENCH_MOST_REQUEUES requeues; submit it again with a longer --time" >&2
      return 75
    fi
    echo "Requeueing job $SLURM_JOB_ID"
    # In an array, the last task's own id would mean the whole array.
    scontrol requeue "${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}"
  fi
  return "$status"
}
