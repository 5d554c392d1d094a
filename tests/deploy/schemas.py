"""Check the deployment files against the schemas that their platforms publish."""

import botocore.session
import kubernetes_validate
import yaml
from botocore.validate import validate_parameters

from tests.helpers import ROOT

DEPLOY = ROOT / "deploy"


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def check_kubernetes(manifest):
    kubernetes_validate.validate(manifest, "1.33", strict=True)


def check_aws(operation, request):
    service = botocore.session.get_session().get_service_model("batch")
    validate_parameters(request, service.operation_model(operation).input_shape)


def dask_pods():
    spec = load("kubernetes/daskjob.yaml")["spec"]
    parts = spec["cluster"]["spec"] | {"design": spec["job"]}
    return {role: part["spec"] for role, part in parts.items()}
