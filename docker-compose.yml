# docker compose up --build --scale worker=4
# With blobs in S3, or with a Dask cluster, or with both:
#   SKETCHD_BLOB_URL=s3://sketchd/blobs docker compose --profile s3 up --build
#   SKETCHD_DASK_SCHEDULER=tcp://dask-scheduler:8786 docker compose --profile dask up --build

x-aws: &aws
  # The defaults are those of the s3 service below. They are not read from the host's own AWS_*
  # variables, which would send its real credentials to that service.
  AWS_ENDPOINT_URL: ${SKETCHD_S3_ENDPOINT:-http://s3:5000}
  AWS_ACCESS_KEY_ID: ${SKETCHD_S3_KEY:-sketchd}
  AWS_SECRET_ACCESS_KEY: ${SKETCHD_S3_SECRET:-sketchd}
  AWS_DEFAULT_REGION: ${SKETCHD_S3_REGION:-us-east-1}
  AWS_EC2_METADATA_DISABLED: "true"

x-environment: &environment
  <<: *aws
  SKETCHD_REDIS_URL: redis://redis:6379/0
  SKETCHD_DATA_DIR: /data
  SKETCHD_BLOB_URL: ${SKETCHD_BLOB_URL:-}
  SKETCHD_DASK_SCHEDULER: ${SKETCHD_DASK_SCHEDULER:-}
  SKETCHD_DASK_MIN_BYTES: ${SKETCHD_DASK_MIN_BYTES:-}
  # To call an oracle that runs on the host, as http://host.docker.internal:PORT:
  #   SKETCHD_ORACLE_ALLOW=host.docker.internal docker compose up
  SKETCHD_ORACLE_ALLOW: ${SKETCHD_ORACLE_ALLOW:-}

x-sketchd: &sketchd
  build: .
  init: true
  restart: unless-stopped
  extra_hosts:
    - host.docker.internal:host-gateway
  volumes:
    - data:/data
  depends_on:
    redis:
      condition: service_healthy

services:
  # The queue's messages are pickled, so Redis must stay private: it publishes no port.
  redis:
    image: valkey/valkey:9-alpine
    command: [valkey-server, --appendonly, "yes", --appendfsync, always, --save, "", --maxmemory-policy, noeviction]
    restart: unless-stopped
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, valkey-cli, ping]
      interval: 2s
      retries: 30

  api:
    <<: *sketchd
    command: [sketchd, api]
    environment:
      <<: *environment
      SKETCHD_HOST: 0.0.0.0
      SKETCHD_PORT: "8000"
      # Open inside the container, but published only on the host's loopback.
      # Set keys before you publish it further.
      SKETCHD_ALLOW_OPEN: "true"
      SKETCHD_ALLOWED_HOSTS: api
      SKETCHD_API_KEYS: ${SKETCHD_API_KEYS:-}
    ports:
      - 127.0.0.1:8000:8000

  worker:
    <<: *sketchd
    command: [sketchd, worker]
    environment: *environment
    # The image's check asks the API. The API's /readyz counts the warm workers.
    healthcheck:
      disable: true
    deploy:
      replicas: 2

  # For trying S3 out: it checks no credentials, and forgets its blobs when it stops.
  s3:
    profiles: [s3]
    image: motoserver/moto:5.2.7
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 5000))"]
      interval: 2s
      retries: 30

  s3-bucket:
    profiles: [s3]
    build: .
    command: [python, -c, "import s3fs; s3fs.S3FileSystem().makedirs('sketchd', exist_ok=True)"]
    environment: *aws
    healthcheck:
      disable: true
    depends_on:
      s3:
        condition: service_healthy

  # Dask runs any code that it is sent, so it must stay private too.
  dask-scheduler:
    <<: *sketchd
    profiles: [dask]
    command: [dask, scheduler, --port, "8786", --no-dashboard]
    healthcheck:
      disable: true

  dask-worker:
    <<: *sketchd
    profiles: [dask]
    command: [dask, worker, "tcp://dask-scheduler:8786", --no-dashboard]
    environment: *aws
    healthcheck:
      disable: true
    deploy:
      replicas: 2

volumes:
  data:
  redis:
