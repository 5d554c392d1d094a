"""Run the commands of the compose file and of the DaskJob, with every address on loopback."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from distributed import Client

from tests.deploy.schemas import dask_pods, load


@pytest.fixture
def start(tmp_path):
    processes = []

    def start_on_loopback(command):
        program = Path(sys.executable).with_name(command[0])
        words = [program, *command[1:], "--host", "127.0.0.1"]
        processes.append(subprocess.Popen(words, cwd=tmp_path, start_new_session=True))
        return processes[-1]

    yield start_on_loopback
    for process in processes:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def compose_commands():
    services = load("compose.yaml")["services"]
    commands = {role: each.get("command") or each["entrypoint"] for role, each in services.items()}
    commands["design"] += ["/data/forest.tif", "-n", "200", "--seed", "1", "-o", "forest.zarr"]
    return commands, "tcp://scheduler:8786"


def daskjob_commands():
    commands = {role: pod["containers"][0]["command"] for role, pod in dask_pods().items()}
    commands["design"][commands["design"].index("-n") + 1] = "200"
    return commands, "$(DASK_SCHEDULER_ADDRESS)"


@pytest.mark.parametrize("read", [compose_commands, daskjob_commands])
def test_cluster__gives_the_plain_design(read, start, run, forest, tmp_path, assert_plain_design):
    commands, address = read()
    contact = tmp_path / "scheduler.json"
    scheduler = start([*commands["scheduler"], "--port", "0", "--scheduler-file", contact])
    while not (contact.exists() and contact.read_text().endswith("}")):
        assert scheduler.poll() is None
        time.sleep(0.05)
    local = {address: json.loads(contact.read_text())["address"], "$(DASK_WORKER_NAME)": "worker"}
    local |= {"/data/forest.tif": str(forest), "/data/forest.zarr": "forest.zarr"}

    def localised(role):
        assert address in commands[role]
        return [local.get(word, re.sub(r"\$\{\w+:-(.*)\}", r"\1", word)) for word in commands[role]]

    worker = start(localised("worker"))
    while not has_a_worker(local[address]):
        assert worker.poll() is None
        time.sleep(0.1)
    program, *arguments = localised("design")
    assert program == "blockdbd"
    run(*arguments)
    assert_plain_design("forest.zarr", 200)


def has_a_worker(address):
    with Client(address) as client:
        return bool(client.nthreads())
