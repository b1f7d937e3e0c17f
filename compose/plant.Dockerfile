# The simulated plant and the dashboard.
ARG PYTHON_IMAGE=python:3.11.13-slim-bookworm
FROM ${PYTHON_IMAGE}
ENV PYTHONPATH=/app PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1

# More packages, for a grid file that needs pandapower or OpenDSS.
ARG EXTRA_PACKAGES=""
COPY compose/agent-requirements.txt compose/plant-requirements.txt /requirements/
RUN pip install --no-cache-dir --prefer-binary ${EXTRA_PACKAGES} \
        -r /requirements/agent-requirements.txt -r /requirements/plant-requirements.txt \
    && printf '#!/bin/sh\nexec python -m plant_sim "$@"\n' >/usr/local/bin/plant-sim \
    && printf '#!/bin/sh\nexec python -m peervolt "$@"\n' >/usr/local/bin/peervolt \
    && chmod 755 /usr/local/bin/plant-sim /usr/local/bin/peervolt

COPY edge_agent /app/edge_agent
COPY plant_sim /app/plant_sim
COPY peervolt /app/peervolt
RUN python -m compileall -q /app && chmod -R a+rX /app

USER 1883:1883
CMD ["plant-sim", "--help"]
