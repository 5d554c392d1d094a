#!/usr/bin/env bash
# Run the plan and each stage as an indexed Job, and stop at the first that fails.
set -euo pipefail
if (($# < 2)) || [[ $1 == -* || -z ${IMAGE:-} || ! ${ARRAY_SIZE:=16} =~ ^[1-9][0-9]*$ ]]; then
    echo "Usage: IMAGE=... [ARRAY_SIZE=16] $0 STORE INPUT... -n N [options of blockdbd design]" >&2
    exit 2
fi
store=$1
shift

manifest() { # STAGE SIZE COMMAND...
    python3 - "$(dirname "$0")/job.yaml" "$IMAGE" "$@" <<'PYTHON'
import json, string, sys
path, image, stage, size, *command = sys.argv[1:]
command = json.dumps([word.replace("$", "$$") for word in command])  # Kubernetes expands $(X).
template = string.Template(open(path).read())
print(template.substitute(image=json.dumps(image), stage=stage, size=size, command=command))
PYTHON
}

run_job() { # STAGE SIZE COMMAND...
    job=$(manifest "$@" | kubectl create -f - -o name)
    echo "$1: $job"
    while true; do # `kubectl wait` cannot wait for either of two conditions.
        state=$(kubectl get "$job" -o 'jsonpath={.status.conditions[?(@.status=="True")].type}')
        case $state in
            *Complete*) return ;;
            *Failed*) echo "$1 failed. See: kubectl logs $job" >&2 && exit 1 ;;
        esac
        sleep "${POLL_SECONDS:-5}"
    done
}

run_job plan 1 blockdbd batch plan -o "$store" "$@"
for stage in scan stratify assign allocate optimise finish; do
    case $stage in scan | assign | optimise) size=$ARRAY_SIZE ;; *) size=1 ;; esac
    run_job "$stage" "$size" blockdbd batch run "$store" "$stage"
done
