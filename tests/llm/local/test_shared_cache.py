"""The real llama.cpp server as it starts by default: four slots, and one cache for them all."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from subprocess import PIPE

import pytest

from tests.llm.local.test_local import needs_llama
from tests.support.runs import answer_of, finish_run, new_thread
from tests.support.server import Server
from threadwell.llm.local.plan import plan_for
from threadwell.settings.models import ModelSettings

pytestmark = needs_llama

SERVE = """
import os, sys, xllamacpp

params = xllamacpp.CommonParams()
params.model.path, params.hostnames, params.port = sys.argv[1], ["127.0.0.1"], 0
params.offline, params.ui, params.verbosity = True, False, 1
params.n_ctx, params.n_parallel, params.kv_unified, params.n_predict = 256, 4, True, 4
params.cpuparams.n_threads = params.cpuparams_batch.n_threads = 1
server = xllamacpp.Server(params)
print(server.listening_address, flush=True)
sys.stdin.read()
os._exit(0)
"""
# Each fits the cache alone, and no two do.
QUESTIONS = [f"{word} " * 130 + "What is this?" for word in ("red", "green", "blue")]


@pytest.fixture(scope="module")
def llama_cpp():
    command = [sys.executable, "-c", SERVE, plan_for(ModelSettings(trial_model=True)).path]
    with subprocess.Popen(command, stdin=PIPE, stdout=PIPE, text=True) as child:
        yield next(line for line in child.stdout if line.startswith("http")).strip() + "/v1"


def test_three_runs_at_once_are_all_answered(llama_cpp, server, tmp_path):
    started = Server(tmp_path, model_base_url=llama_cpp, database_url=server.new_database())
    with started, started.client() as client, ThreadPoolExecutor() as pool:
        threads = [new_thread(client, question) for question in QUESTIONS]
        runs = list(pool.map(lambda thread: finish_run(client, thread=thread), threads))
        assert [run.last_error for run in runs] == [None] * 3
        assert all(answer_of(client, run) and run.usage.prompt_tokens > 130 for run in runs)
