"""The child process: llama.cpp's own server, set up by one line of JSON on standard input."""

import json
import os
import sys

from threadwell.children import die_with_parent

_WARNINGS_ONLY = 2
_PROMPT_CACHE_MIB = 512


def main() -> None:
    orders = json.loads(sys.stdin.readline())
    die_with_parent(orders["parent"])
    # The parent reads one word here, and takes the pipe's end for ours. All else goes to the log.
    to_parent = os.dup(1)
    os.dup2(2, 1)

    import xllamacpp

    params = xllamacpp.CommonParams()
    params.model.path = orders["path"]
    params.model_alias = {orders["name"]}
    params.hostnames, params.port, params.api_keys = ["127.0.0.1"], orders["port"], [orders["key"]]
    params.offline, params.ui, params.endpoint_slots = True, False, False
    params.verbosity = _WARNINGS_ONLY
    params.n_parallel = orders["slots"]
    params.n_ctx = orders["window"] * orders["slots"]
    params.n_predict = orders["reply_tokens"]
    params.cache_ram_mib = _PROMPT_CACHE_MIB
    params.cpuparams.n_threads = params.cpuparams_batch.n_threads = orders["threads"]
    params.chat_template = orders["template"]
    for name, value in orders["sampling"].items():
        setattr(params.sampling, name, value)

    server = xllamacpp.Server(params)
    print(f"Serving {orders['path']} at {server.listening_address}", flush=True)
    os.write(to_parent, b"loaded")
    sys.stdin.read()  # Ends with the parent, on systems that send no signal for that.
    os._exit(0)


if __name__ == "__main__":
    main()
