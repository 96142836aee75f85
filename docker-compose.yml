# KARUSH_API_KEYS=some-long-secret docker compose up --build --scale worker=4
name: karush

services:
  redis:
    image: valkey/valkey:9
    # With "always", a job is on the disk before the gateway says that it is accepted.
    command: >-
      valkey-server --port 6379 --dir /data --appendonly yes --appendfsync always
      --maxmemory ${KARUSH_REDIS_MEMORY:-4gb} --maxmemory-policy noeviction
      --proto-max-bulk-len 2gb --client-query-buffer-limit 2gb
    volumes:
      - jobs:/data
    healthcheck:
      test: ["CMD-SHELL", "valkey-cli ping | grep -q PONG"]
      interval: 5s
      start_period: 5m
    restart: unless-stopped

  gateway:
    build: .
    command: karush gateway
    environment:
      KARUSH_REDIS_URL: redis://redis:6379/0
      KARUSH_HOST: 0.0.0.0
      KARUSH_PORT: "8000"
      KARUSH_API_KEYS: ${KARUSH_API_KEYS:?Set KARUSH_API_KEYS to a comma-separated list of secrets}
      KARUSH_WEBHOOK_HOSTS: ${KARUSH_WEBHOOK_HOSTS:-}
      KARUSH_WEBHOOK_SECRET: ${KARUSH_WEBHOOK_SECRET:-}
    ports:
      - "${KARUSH_PORT:-8000}:8000"
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz', timeout=5)
      interval: 10s
      start_period: 30s
    depends_on:
      redis:
        condition: service_healthy
    init: true
    restart: unless-stopped

  worker:
    build: .
    command: karush worker
    environment:
      KARUSH_REDIS_URL: redis://redis:6379/0
      KARUSH_WORKERS: ${KARUSH_WORKERS:-1}
    healthcheck:
      test: ["CMD", "karush", "worker", "--check"]
      interval: 30s
      start_period: 5m
    depends_on:
      redis:
        condition: service_healthy
    # Longer than KARUSH_GRACE_SECONDS, so that a worker can hand its jobs back.
    stop_grace_period: 20s
    init: true
    restart: unless-stopped

volumes:
  jobs:
