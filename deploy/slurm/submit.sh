#!/usr/bin/env bash
# Plan a design, and queue its stages so that each waits for the one before.
set -euo pipefail
if (($# < 2)) || [[ $1 == -* || ! ${ARRAY_SIZE:=16} =~ ^[1-9][0-9]*$ ]]; then
    echo "Usage: [ARRAY_SIZE=16] $0 STORE INPUT... -n N [options of blockdbd design]" >&2
    exit 2
fi
store=$1
shift

blockdbd batch plan -o "$store" "$@"

previous=
for stage in scan stratify assign allocate optimise finish; do
    case $stage in scan | assign | optimise) size=$ARRAY_SIZE ;; *) size=1 ;; esac
    job=$(sbatch --parsable --job-name="blockdbd-$stage" --array="0-$((size - 1))" \
        ${previous:+"--dependency=afterok:$previous"} --kill-on-invalid-dep=yes \
        "$(dirname "$0")/stage.sbatch" "$store" "$stage" "$size")
    previous=${job%%;*} # A cluster's name may follow the id.
    echo "$stage: job $previous"
done
