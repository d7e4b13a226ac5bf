"""Sends a live server what Schemathesis makes of its own /openapi.json. None may get a 500.

Usage: python -m conformance.fuzz [--examples N] [--seed N] [--only PATTERN]

Random ids would stop every request at a 404, so most are replaced with those of real objects.
Every address is replaced with that of a listener on loopback, since the server would fetch it.
"""

import argparse
import random
import re
import sys
import tempfile
import warnings
from collections import Counter

import hypothesis
import requests
import schemathesis
from schemathesis import GenerationMode

from tests.support.listener import Listener
from tests.support.model import Gate, ScriptedModel
from tests.support.operations import new_key, organization
from tests.support.responses import respond
from tests.support.server import Server
from tests.support.tenant import Tenant

_REAL_IDS = 0.9
_FOR_ADMINS = "/v1/organization/"
# The fields that hold an id and are not named for it. `id` goes by the field that holds it.
_ALSO_IDS = {
    "previous_response_id": "response_id",
    "conversation": "conversation_id",
    "container": "container_id",
    "prompt": "assistant_id",
    "input": "input_item_id",
    "items": "input_item_id",
}


class Fuzzer:
    def __init__(
        self, server: Server, model: ScriptedModel, address: str, examples: int, seed: int
    ) -> None:
        self._address = address
        self._server = server
        self._model = model
        self._examples = examples
        self._seed = seed
        self._random = random.Random(seed)
        self._session = requests.Session()
        self._session.trust_env = False
        self._admin_key = new_key(server)
        self._tenant = self._new_tenant()
        self.statuses: Counter[int] = Counter()
        self.reached: set[str] = set()  # The operations that have succeeded.
        self.failures: list[str] = []

    def fuzz(self, operation: schemathesis.APIOperation) -> None:
        for mode in GenerationMode:

            @hypothesis.seed(self._seed)
            @hypothesis.settings(
                max_examples=self._examples,
                phases=[hypothesis.Phase.generate],
                database=None,
                deadline=None,
                suppress_health_check=list(hypothesis.HealthCheck),
            )
            @hypothesis.given(operation.as_strategy(generation_mode=mode))
            def send_each(case: schemathesis.Case) -> None:
                self._send(case)

            try:
                send_each()
            except hypothesis.errors.Unsatisfiable:
                if mode is GenerationMode.POSITIVE:  # Some operations have no input to get wrong.
                    raise
        # An admin may have archived the project, or set limits on it.
        is_managed = operation.path.startswith(_FOR_ADMINS) and operation.method.upper() == "POST"
        if operation.method.upper() == "DELETE" or is_managed:
            self._tenant = self._new_tenant()

    def _new_tenant(self) -> Tenant:
        self._model.reset()
        tenant = Tenant(self._server, self._model)
        projects = organization(self._server, self._admin_key).projects
        project_id = tenant.http.get("/key").json()["project"]["id"]
        account = projects.service_accounts.create(project_id, name="Robot")
        tenant.ids |= {
            "project_id": project_id,
            "service_account_id": account.id,
            "api_key_id": account.api_key.id,
            "rate_limit_id": projects.rate_limits.list_rate_limits(project_id).data[0].id,
        }
        return tenant

    def _send(self, case: schemathesis.Case) -> None:
        headers = {"authorization": f"Bearer {self._tenant.key}", "api-key": self._tenant.key}
        if case.path.startswith(_FOR_ADMINS):
            headers = {"api-key": self._admin_key, "openai-project": self._tenant.ids["project_id"]}
        case.path_parameters = self._with_real_ids(case.path_parameters)
        case.body = self._with_real_ids(case.body)
        self._make_plausible(case)
        reply = case.call(
            base_url=self._server.root_url,
            session=self._session,
            headers=headers,
            timeout=90,
        )
        self.statuses[reply.status_code] += 1
        if reply.status_code == 200:
            self.reached.add(case.operation.label)
        # The scripted model has only chat, and a relay rightly says that its backend failed.
        is_relayed = reply.status_code == 502 and "Models" in (case.operation.tags or ())
        if reply.status_code >= 500 and not is_relayed:
            request = case.as_curl_command()[:2000]
            self.failures.append(f"{reply.status_code} {reply.text}\n{request}")

    def _make_plausible(self, case: schemathesis.Case) -> None:
        """Where the schema cannot say what a request needs."""
        if case.path.startswith("/v1/containers") and "file_id" in case.path_parameters:
            case.path_parameters["file_id"] = self._tenant.ids["container_file_id"]
        if case.path.startswith("/v1/responses") and isinstance(case.body, dict):
            case.body = {"model": "gpt-4o", "input": "Hello?", **case.body}
        if case.path.endswith("/responses/{response_id}/cancel"):
            self._model.reply(gate := Gate())
            running = respond(self._tenant.client, background=True)
            gate.wait_until_reached()
            case.path_parameters["response_id"] = running.id

    def _with_real_ids(self, value: object, name: object = "") -> object:
        if isinstance(value, dict):
            return {
                key: self._with_real_ids(each, name if key == "id" and name in _ALSO_IDS else key)
                for key, each in value.items()
            }
        if isinstance(value, list):
            return [self._with_real_ids(each, name) for each in value]
        if isinstance(value, str) and str(name).endswith("url") and value[:5] != "data:":
            return self._address
        real = self._tenant.ids.get(_ALSO_IDS.get(str(name)) or str(name).removesuffix("s"))
        is_replaced = real and isinstance(value, str) and self._random.random() < _REAL_IDS
        return real if is_replaced else value


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--examples", type=int, default=15, help="Valid, and invalid, a route.")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", default="", help="A pattern in the method and path.")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", ".*deprecated.*")

    model = ScriptedModel()
    with (
        tempfile.TemporaryDirectory() as folder,
        Listener() as site,
        Server(folder, model_base_url=model.url, outbound_allow=f"127.0.0.1:{site.port}") as server,
    ):
        schema = schemathesis.openapi.from_url(f"{server.root_url}/openapi.json")
        operations = [result.ok() for result in schema.get_all_operations()]
        operations = [each for each in operations if re.search(arguments.only, each.label)]
        fuzzer = Fuzzer(server, model, site.url, arguments.examples, arguments.seed)
        for operation in operations:
            fuzzer.fuzz(operation)
        # A run or an indexing job that crashes on the input shows only in the log.
        crashes = re.findall(r'^.*"event": "\w+_crashed".*$', server.output, re.M)
        failures = fuzzer.failures + crashes
    model.close()

    counts = ", ".join(f"{count} of {status}" for status, count in sorted(fuzzer.statuses.items()))
    print(f"{fuzzer.statuses.total()} requests to {len(operations)} operations: {counts}")
    if refused := [each.label for each in operations if each.label not in fuzzer.reached]:
        print(f"Never succeeded: {', '.join(refused)}")
    print(*failures, f"{len(failures)} server errors", sep="\n\n")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
