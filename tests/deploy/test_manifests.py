import json
import re
from importlib.resources import files

import jsonschema

from tests.deploy.schemas import DEPLOY, check_aws, check_kubernetes, dask_pods, load
from tests.helpers import ROOT


def assert_status_pages_are_private(command):
    assert "--no-dashboard" in command
    assert command[command.index("--dashboard-address") + 1].startswith("127.0.0.1:")


def test_compose__fits_its_schema():
    schema = files("check_jsonschema") / "builtin_schemas/vendor/compose-spec.json"
    jsonschema.validate(load("compose.yaml"), json.loads(schema.read_text()))


def test_compose__exposes_nothing():
    compose = load("compose.yaml")
    assert compose["networks"] == {"cluster": {"internal": True}}
    for service in compose["services"].values():
        assert service["networks"] == ["cluster"]
        assert not {"ports", "network_mode", "privileged"} & set(service)
    for role in ("scheduler", "worker"):
        assert_status_pages_are_private(compose["services"][role]["command"])


def test_daskjob__parts_fit_their_schemas():
    for pod in dask_pods().values():
        check_kubernetes({"apiVersion": "v1", "kind": "Pod", "metadata": {}, "spec": pod})
    service = load("kubernetes/daskjob.yaml")["spec"]["cluster"]["spec"]["scheduler"]["service"]
    check_kubernetes({"apiVersion": "v1", "kind": "Service", "metadata": {}, "spec": service})
    check_kubernetes(load("kubernetes/networkpolicy.yaml"))


def test_daskjob__exposes_nothing():
    job = load("kubernetes/daskjob.yaml")
    own = {"dask.org/cluster-name": job["metadata"]["name"]}  # The operator labels its pods so.
    service = job["spec"]["cluster"]["spec"]["scheduler"]["service"]
    assert service["type"] == "ClusterIP"
    assert "externalIPs" not in service
    assert service["selector"] == own | {"dask.org/component": "scheduler"}
    assert load("kubernetes/networkpolicy.yaml")["spec"] == {
        "podSelector": {"matchLabels": own},
        "policyTypes": ["Ingress"],
        "ingress": [{"from": [{"podSelector": {"matchLabels": own}}]}],
    }
    for role, pod in dask_pods().items():
        assert pod["securityContext"]["runAsNonRoot"]
        assert not re.search("hostNetwork|hostPort", json.dumps(pod))
        if role != "design":
            assert_status_pages_are_private(pod["containers"][0]["command"])


def test_job_definition__fits_its_schema():
    check_aws("RegisterJobDefinition", load("aws/job-definition.json"))


def test_dockerfile__is_not_root_and_copies_what_the_context_holds():
    text = (DEPLOY / "Dockerfile").read_text()
    assert re.findall(r"^USER (.*)", text, re.MULTILINE) == ["10001"]
    assert "EXPOSE" not in text
    copied = " ".join(re.findall(r"^COPY (.*) \S+$", text, re.MULTILINE)).split()
    admitted = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert sorted(copied) == sorted(admitted)
    assert all((ROOT / name).exists() for name in copied)
