# The server's image: `serve`, `worker` and every other command.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS build
RUN python -m venv /opt/threadwell
WORKDIR /source
# First and alone, so that a change to the source reinstalls none of these.
COPY requirements/server.txt ./
RUN /opt/threadwell/bin/pip install --no-cache-dir --no-deps --only-binary :all: -r server.txt
COPY . .
# Building the wheel fetches the built-in embedder's files into it.
RUN /opt/threadwell/bin/pip wheel --no-cache-dir --no-deps --wheel-dir /dist . \
    && /opt/threadwell/bin/pip install --no-cache-dir --no-deps /dist/*.whl

FROM ${BASE_IMAGE}
# The official image ships no bytecode, and the server's user could not write any.
RUN python -m compileall -q -x site-packages \
      "$(python -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')" >/dev/null; \
    useradd --uid 10001 --user-group --create-home threadwell \
    && chmod 755 /home/threadwell \
    && install --directory --owner threadwell --group threadwell --mode 700 /data
COPY --from=build /opt/threadwell /opt/threadwell

ENV PATH=/opt/threadwell/bin:$PATH HOME=/home/threadwell THREADWELL_DATA_DIR=/data
# threadwell.toml is read from here, if one is mounted.
WORKDIR /home/threadwell
USER 10001:10001
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=5s --timeout=5s --start-period=120s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
ENTRYPOINT ["threadwell"]
CMD ["serve", "--host", "0.0.0.0"]
