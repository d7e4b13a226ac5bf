# The image that the model's code runs in. The server builds it on first use.
ARG BASE_IMAGE=python:3.11-slim
FROM ${BASE_IMAGE}

COPY requirements.txt /opt/threadwell/
RUN python -m pip install --no-cache-dir --no-deps --only-binary :all: \
    -r /opt/threadwell/requirements.txt

COPY threadwell_driver /opt/threadwell/threadwell_driver
# The official image ships no bytecode, and a read-only sandbox could not write any.
RUN python -m compileall -q -x site-packages /opt/threadwell \
      "$(python -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')" >/dev/null; \
    chmod -R a+rX /opt/threadwell

ENV PYTHONPATH=/opt/threadwell
USER 65534:65534
CMD ["python", "-m", "threadwell_driver"]
