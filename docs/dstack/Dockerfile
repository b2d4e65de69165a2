# The worker's image for dstack. NEVER BUILT, and never run on real hardware.
# From the repository's root: docker build -f docs/dstack/Dockerfile -t tarnd .
# To let traders reproduce the image, pin the base by digest and every dependency by hash.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY client client
COPY worker worker
RUN python -m venv /opt/tarn && /opt/tarn/bin/pip install --no-cache-dir ".[dstack]"

FROM ${BASE}
COPY --from=build /opt/tarn /opt/tarn
ENV PATH=/opt/tarn/bin:$PATH PYTHONUNBUFFERED=1
COPY docs/dstack/start.py /opt/tarn/start.py
ENTRYPOINT ["python", "/opt/tarn/start.py"]
