# docker compose up [--scale worker=3]
# Settings go in .env (see .env.example). The API's log shows the base URL and the key.
name: threadwell

x-environment: &environment
  THREADWELL_DATABASE_URL: postgresql://threadwell@/threadwell?host=/var/run/postgresql
  THREADWELL_DATA_DIR: /data
  # For a Prometheus on this project's network. The port is not published.
  THREADWELL_METRICS_HOST: 0.0.0.0
  THREADWELL_METRICS_PORT: 9464

x-threadwell: &threadwell
  build: .
  env_file: [{ path: .env, required: false }]
  extra_hosts: ["host.docker.internal:host-gateway"] # For a model server on this machine.
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 35s # Longer than THREADWELL_DRAIN_SECONDS.

services:
  # It has no network, so it needs no password: only a container given its socket can connect.
  postgres:
    image: pgvector/pgvector:pg18
    network_mode: none
    environment:
      POSTGRES_USER: threadwell
      POSTGRES_HOST_AUTH_METHOD: trust
    command:
      - postgres
      - --max_connections=300
      - --shared_buffers=256MB
      # An error's statement and details can quote users' text.
      - --log_min_error_statement=panic
      - --log_error_verbosity=terse
    shm_size: 512mb
    volumes:
      - database:/var/lib/postgresql
      - database-socket:/var/run/postgresql
    healthcheck:
      # By TCP, since the image's first-start server answers on the socket and then goes away.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=threadwell]
      interval: 2s
      start_period: 120s
    restart: unless-stopped

  api:
    <<: *threadwell
    command: [serve, --host, 0.0.0.0, --no-jobs]
    environment:
      <<: *environment
      THREADWELL_SANDBOX: "off"
    ports: ["127.0.0.1:${API_PORT:-8000}:8000"]
    volumes:
      - data:/data
      - database-socket:/var/run/postgresql
    depends_on:
      postgres: { condition: service_healthy }

  # The Docker socket makes this service as good as root on the host: see docs/security.md.
  worker:
    <<: *threadwell
    # Root only to join the socket's group, whose number differs from host to host.
    user: root
    cap_add: [SETUID, SETGID, KILL]
    entrypoint:
      - sh
      - -c
      - exec setpriv --reuid 10001 --regid 10001 --groups "$$(stat -c %g /var/run/docker.sock)" "$$0" "$$@"
      - threadwell
    command: [worker]
    environment:
      <<: *environment
      THREADWELL_SANDBOX: ${THREADWELL_SANDBOX:-docker}
      THREADWELL_SANDBOX_IMAGE: ${COMPOSE_PROJECT_NAME}-sandbox
    volumes:
      - data:/data
      - database-socket:/var/run/postgresql
      - ${DOCKER_SOCKET:-/var/run/docker.sock}:/var/run/docker.sock
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/readyz')"]
    depends_on:
      postgres: { condition: service_healthy }
      sandbox: { condition: service_completed_successfully }

  # Builds the image that code runs in, and exits. Workers start a container of it for each thread.
  sandbox:
    build: sandbox-image
    command: ["true"]
    network_mode: none

volumes:
  data:
  database:
  database-socket:
