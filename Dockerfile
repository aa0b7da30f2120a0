FROM python:3.12-slim

RUN useradd --create-home --uid 10001 sketchd && install -d -o sketchd -g sketchd /data

COPY pyproject.toml requirements.lock README.md /src/
COPY service /src/service
COPY workers /src/workers
COPY clients /src/clients
RUN pip install --no-cache-dir -c /src/requirements.lock '/src[s3,dask]' && rm -r /src

USER sketchd
ENV SKETCHD_DATA_DIR=/data NUMBA_CACHE_DIR=/data/kernels PYTHONUNBUFFERED=1
VOLUME /data
EXPOSE 8000

HEALTHCHECK --interval=10s --timeout=3s --start-period=30s \
    CMD ["python", "-c", "import os, urllib.request as r; r.urlopen(f\"http://127.0.0.1:{os.environ.get('SKETCHD_PORT', 8000)}/healthz\", timeout=2)"]

# Refuses to start without SKETCHD_API_KEYS, or else SKETCHD_ALLOW_OPEN=true.
CMD ["sketchd", "up", "--host", "0.0.0.0"]
