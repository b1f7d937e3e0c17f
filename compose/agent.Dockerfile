# A gateway's image: the agent and its three libraries, with no numpy and no compiler.
ARG PYTHON_IMAGE=python:3.11.13-slim-bookworm
FROM ${PYTHON_IMAGE}
ENV PYTHONPATH=/app PYTHONUNBUFFERED=1

COPY compose/agent-requirements.txt /requirements/
RUN pip install --no-cache-dir --only-binary :all: -r /requirements/agent-requirements.txt \
    && printf '#!/bin/sh\nexec python -m edge_agent "$@"\n' >/usr/local/bin/edge-agent \
    && chmod 755 /usr/local/bin/edge-agent

COPY edge_agent /app/edge_agent
RUN python -m compileall -q /app && chmod -R a+rX /app

USER 1883:1883
CMD ["edge-agent", "run", "/etc/peervolt/agent.toml"]
