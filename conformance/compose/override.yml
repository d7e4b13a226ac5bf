# What the check changes: base images that can be had offline, and a model to talk to.
x-server: &server
  build: { network: none, args: { BASE_IMAGE: "${SERVER_BASE}" } }
  extra_hosts: !reset [] # An engine without a default bridge has no host-gateway.

services:
  api: *server
  worker: *server
  sandbox:
    build: { network: none, args: { BASE_IMAGE: "${SANDBOX_BASE}" } }
  postgres:
    image: !reset null
    build:
      context: conformance/compose
      dockerfile: postgres.Dockerfile
      network: none
      args: { BASE_IMAGE: "${POSTGRES_BASE}" }
  model:
    image: ${SERVER_BASE}
    init: true
    command: [python, /model.py]
    volumes: ["./conformance/compose/model.py:/model.py:ro"]
