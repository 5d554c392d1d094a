"""Run each submit script against stand-ins, then run the jobs that it queued."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.deploy.schemas import DEPLOY, check_aws, check_kubernetes, load

SCRIPTS = ["slurm/submit.sh", "kubernetes/run.sh", "aws/submit.sh"]
STORE = "my design.zarr"


@pytest.fixture
def call(tmp_path):
    """Run a script, and give the calls that it made."""
    folder, log = tmp_path / "bin", tmp_path / "calls"
    folder.mkdir()
    (folder / "python3").symlink_to(Path(sys.executable).resolve())
    stand_in = shlex.join([sys.executable, "-S", str(Path(__file__).with_name("stand_in.py"))])
    for program in ("sbatch", "kubectl", "aws", "blockdbd"):
        (folder / program).write_text(f'#!/bin/sh\nexec {stand_in} {program} "$@"\n')
        (folder / program).chmod(0o755)
    usual = {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}", "CALLS": str(log)}
    usual |= {"ARRAY_SIZE": "2", "IMAGE": "blockdbd:1", "QUEUE": "queue", "POLL_SECONDS": "0"}

    def call_script(script, *arguments, status=0, **variables):
        log.write_text("")
        command, variables = [DEPLOY / script, *arguments], usual | variables
        done = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=60)
        assert done.returncode == status, done.stderr
        return [json.loads(line) for line in log.read_text().splitlines()]

    return call_script


@pytest.fixture
def request_words(forest):
    return [STORE, str(forest), "-n", "200", "--seed", "1", "--partition-size", "3000"]


@pytest.fixture
def run_jobs(run, monkeypatch, assert_plain_design):
    """Run (command, variables) pairs in order, and check the design that they leave."""

    def run_all(jobs, size):
        assert len(jobs) == 4 + 3 * size
        for (program, *arguments), variables in jobs:
            assert program == "blockdbd"
            with monkeypatch.context() as patch:
                for name, value in variables.items():
                    patch.setenv(name, value)
                # A job that repeated another's share would find nothing left to do.
                assert "ran 0 tasks" not in run(*arguments).output
        assert_plain_design(STORE, 200)

    return run_all


def variables_of(container, key):
    return {each["name"]: each["value"] for each in container[key]}


def test_slurm__gives_the_plain_design(call, request_words, run_jobs):
    plan, *submissions = call("slurm/submit.sh", *request_words)
    jobs, dependency = [([plan["program"], *plan["arguments"]], {})], None
    for submission in submissions:
        words = submission["arguments"]
        flags = dict(word.partition("=")[::2] for word in words if word.startswith("--"))
        assert flags.get("--dependency") == dependency
        dependency = f"afterok:{submission['id']}"
        (job,) = call(*words[len(flags) :])
        first, last = map(int, flags["--array"].split("-"))
        for index in range(first, last + 1):
            jobs.append(([job["program"], *job["arguments"]], {"SLURM_ARRAY_TASK_ID": str(index)}))
    run_jobs(jobs, 2)


def test_kubernetes__gives_the_plain_design(call, request_words, run_jobs):
    calls = call("kubernetes/run.sh", *request_words)
    assert [each["arguments"][0] for each in calls] == ["create", "get", "get"] * 7
    jobs = []
    for created in calls[::3]:
        manifest = yaml.safe_load(created["input"])
        if not jobs:
            check_kubernetes(manifest)
        spec = manifest["spec"]
        assert spec["completionMode"] == "Indexed"
        (container,) = spec["template"]["spec"]["containers"]
        command = [word.replace("$$", "$") for word in container["command"]]
        for index in range(spec["completions"]):
            variables = variables_of(container, "env") | {"JOB_COMPLETION_INDEX": str(index)}
            jobs.append((command, variables))
    run_jobs(jobs, 2)


def test_kubernetes__stops_at_a_failed_job(call, request_words):
    calls = call("kubernetes/run.sh", *request_words, FAILING_JOB="3", status=1)
    assert [each["id"] for each in calls if each["input"]] == ["0", "3"]


@pytest.mark.parametrize("size", [1, 2])
def test_aws__gives_the_plain_design(call, request_words, run_jobs, size):
    jobs, dependencies = [], []
    for submission in call("aws/submit.sh", *request_words, ARRAY_SIZE=str(size)):
        words = submission["arguments"]
        assert words[:3] == ["batch", "submit-job", "--cli-input-json"]
        request = json.loads(words[3])
        check_aws("SubmitJob", request)
        assert request["jobDefinition"] == load("aws/job-definition.json")["jobDefinitionName"]
        assert request["dependsOn"] == dependencies
        dependencies = [{"jobId": submission["id"]}]
        container, places = request["containerOverrides"], [{}]
        if array := request.get("arrayProperties"):
            assert array["size"] >= 2
            places = [{"AWS_BATCH_JOB_ARRAY_INDEX": str(index)} for index in range(array["size"])]
        variables = variables_of(container, "environment")
        jobs += [(container["command"], variables | place) for place in places]
    run_jobs(jobs, size)


@pytest.mark.parametrize("script", SCRIPTS)
def test_scripts__queue_nothing_after_a_mistake(call, request_words, script):
    assert call(script, status=2) == []
    assert call(script, "-n", "40", status=2) == []
    assert call(script, *request_words, ARRAY_SIZE="0", status=2) == []
