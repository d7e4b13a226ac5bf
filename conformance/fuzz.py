"""Sends a live server what Schemathesis makes of its own /openapi.json. None may get a 500.

Usage: python -m conformance.fuzz [--examples N] [--seed N]

Random ids would stop every request at a 404, so most are replaced with those of real objects.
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

from tests.support.model import ScriptedModel
from tests.support.server import Server
from tests.support.tenant import Tenant

_REAL_IDS = 0.9


class Fuzzer:
    def __init__(self, server: Server, model: ScriptedModel, examples: int, seed: int) -> None:
        self._server = server
        self._model = model
        self._examples = examples
        self._seed = seed
        self._random = random.Random(seed)
        self._session = requests.Session()
        self._session.trust_env = False
        self._tenant = Tenant(server, model)
        self.statuses: Counter[int] = Counter()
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
        if operation.method.upper() == "DELETE":
            self._model.reset()
            self._tenant = Tenant(self._server, self._model)

    def _send(self, case: schemathesis.Case) -> None:
        case.path_parameters = self._with_real_ids(case.path_parameters)
        case.body = self._with_real_ids(case.body)
        reply = case.call(
            base_url=self._server.root_url,
            session=self._session,
            headers={"authorization": f"Bearer {self._tenant.key}", "api-key": self._tenant.key},
            timeout=90,
        )
        self.statuses[reply.status_code] += 1
        # The scripted model has only chat, and a relay rightly says that its backend failed.
        is_relayed = reply.status_code == 502 and "Models" in (case.operation.tags or ())
        if reply.status_code >= 500 and not is_relayed:
            request = case.as_curl_command()[:2000]
            self.failures.append(f"{reply.status_code} {reply.text}\n{request}")

    def _with_real_ids(self, value: object, name: object = "") -> object:
        if isinstance(value, dict):
            return {key: self._with_real_ids(each, key) for key, each in value.items()}
        if isinstance(value, list):
            return [self._with_real_ids(each, name) for each in value]
        real = self._tenant.ids.get(str(name).removesuffix("s"))
        is_replaced = real and isinstance(value, str) and self._random.random() < _REAL_IDS
        return real if is_replaced else value


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--examples", type=int, default=15, help="Valid, and invalid, a route.")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", ".*deprecated.*")

    model = ScriptedModel()
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, model_base_url=model.url) as server,
    ):
        schema = schemathesis.openapi.from_url(f"{server.root_url}/openapi.json")
        operations = [result.ok() for result in schema.get_all_operations()]
        fuzzer = Fuzzer(server, model, arguments.examples, arguments.seed)
        for operation in operations:
            fuzzer.fuzz(operation)
        # A run or an indexing job that crashes on the input shows only in the log.
        crashes = re.findall(r'^.*"event": "\w+_crashed".*$', server.output, re.M)
        failures = fuzzer.failures + crashes
    model.close()

    counts = ", ".join(f"{count} of {status}" for status, count in sorted(fuzzer.statuses.items()))
    print(f"{fuzzer.statuses.total()} requests to {len(operations)} operations: {counts}")
    print(*failures, f"{len(failures)} server errors", sep="\n\n")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
