#!/usr/bin/env bash
# Queue the plan and each stage in AWS Batch, so that each waits for the one before.
set -euo pipefail
if (($# < 2)) || [[ $1 == -* || -z ${QUEUE:-} || ! ${ARRAY_SIZE:=16} =~ ^[1-9][0-9]*$ ]]; then
    echo "Usage: QUEUE=... [ARRAY_SIZE=16] $0 STORE INPUT... -n N [options of blockdbd design]" >&2
    exit 2
fi
store=$1
shift

request() { # PREVIOUS STAGE SIZE COMMAND...
    python3 - "$QUEUE" "${JOB_DEFINITION:-blockdbd}" "$@" <<'PYTHON'
import json, sys
queue, definition, previous, stage, size, *command = sys.argv[1:]
variables = [{"name": "BLOCKDBD_ARRAY_SIZE", "value": size}]
request = {
    "jobName": f"blockdbd-{stage}",
    "jobQueue": queue,
    "jobDefinition": definition,
    "dependsOn": [{"jobId": previous}] if previous else [],
    "containerOverrides": {"command": command, "environment": variables},
}
if int(size) > 1:  # AWS Batch refuses an array of one.
    request["arrayProperties"] = {"size": int(size)}
print(json.dumps(request))
PYTHON
}

previous=
submit() { # STAGE SIZE COMMAND...
    json=$(request "$previous" "$@")
    previous=$(aws batch submit-job --cli-input-json "$json" --query jobId --output text)
    echo "$1: job $previous"
}

submit plan 1 blockdbd batch plan -o "$store" "$@"
for stage in scan stratify assign allocate optimise finish; do
    case $stage in scan | assign | optimise) size=$ARRAY_SIZE ;; *) size=1 ;; esac
    # A job sees all its host's cores, so --workers repeats the job definition's VCPU.
    submit "$stage" "$size" blockdbd batch run "$store" "$stage" --workers "${WORKERS:-2}"
done
