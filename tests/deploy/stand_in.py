"""Stands in for sbatch, kubectl, aws or blockdbd: records the call, and answers as they would."""

import json
import os
import sys


def answer(program, arguments):
    with open(os.environ["CALLS"], "a+") as log:
        log.seek(0)
        number = len(log.readlines())
        text = sys.stdin.read() if arguments[:3] == ["create", "-f", "-"] else None
        call = {"program": program, "arguments": arguments, "input": text, "id": str(number)}
        print(json.dumps(call), file=log)
    if program == "sbatch":
        print(f"{number};cluster")
    elif program == "aws":
        print(number)
    elif text:
        print(f"job.batch/{number}")
    elif program == "kubectl":
        job = arguments[1].removeprefix("job.batch/")
        if number > int(job) + 1:  # At the first look the job still runs.
            print("Failed" if job == os.environ.get("FAILING_JOB") else "Complete")


if __name__ == "__main__":
    answer(sys.argv[1], sys.argv[2:])
