# docker compose up --build --scale worker=4

x-environment: &environment
  SKETCHD_REDIS_URL: redis://redis:6379/0
  SKETCHD_DATA_DIR: /data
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

volumes:
  data:
  redis:
