# KARUSH_API_KEYS=some-long-secret docker compose up --build --scale worker=4
name: karush

# A setting that is empty keeps its default.
x-settings: &settings
  KARUSH_REDIS_URL: ${KARUSH_REDIS_URL:-redis://redis:6379/0}
  KARUSH_LOG_LEVEL: ${KARUSH_LOG_LEVEL:-}
  KARUSH_RETENTION_SECONDS: ${KARUSH_RETENTION_SECONDS:-}
  KARUSH_LEASE_SECONDS: ${KARUSH_LEASE_SECONDS:-}
  KARUSH_GRACE_SECONDS: ${KARUSH_GRACE_SECONDS:-}
  KARUSH_STOP_SECONDS: ${KARUSH_STOP_SECONDS:-}
  KARUSH_MAX_UPLOAD_BYTES: ${KARUSH_MAX_UPLOAD_BYTES:-}
  KARUSH_MAX_UNZIPPED_BYTES: ${KARUSH_MAX_UNZIPPED_BYTES:-}
  KARUSH_MAX_JSON_DEPTH: ${KARUSH_MAX_JSON_DEPTH:-}
  KARUSH_MAX_FORMULA_DEPTH: ${KARUSH_MAX_FORMULA_DEPTH:-}
  KARUSH_MAX_NODES: ${KARUSH_MAX_NODES:-}
  KARUSH_MAX_VARIABLES: ${KARUSH_MAX_VARIABLES:-}
  KARUSH_MAX_CONSTRAINTS: ${KARUSH_MAX_CONSTRAINTS:-}
  KARUSH_MAX_TIME_LIMIT: ${KARUSH_MAX_TIME_LIMIT:-}
  KARUSH_MAX_JOB_MEMORY: ${KARUSH_MAX_JOB_MEMORY:-}
  KARUSH_MAX_HISTORY_BYTES: ${KARUSH_MAX_HISTORY_BYTES:-}
  KARUSH_MAX_BATCH_JOBS: ${KARUSH_MAX_BATCH_JOBS:-}
  KARUSH_MAX_QUEUED_JOBS: ${KARUSH_MAX_QUEUED_JOBS:-}

services:
  redis:
    image: valkey/valkey:9
    user: valkey
    # With "always", a job is on the disk before the gateway says that it is accepted.
    # Valkey does not know sizes such as 512MiB, so numfmt turns them into bytes.
    command:
      - sh
      - -c
      - >-
        umask 077 &&
        size=$$(echo "${KARUSH_REDIS_MEMORY:-4GiB}" | tr -d ' bB' | tr kmgtI KMGTi | numfmt --from=auto) &&
        exec valkey-server --port 6379 --dir /data --appendonly yes --appendfsync always
        --maxmemory "$$size" --maxmemory-policy noeviction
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
      <<: *settings
      KARUSH_HOST: 0.0.0.0
      KARUSH_PORT: "8000"
      KARUSH_API_KEYS: ${KARUSH_API_KEYS:-}
      KARUSH_KEYS_FILE: ${KARUSH_KEYS_FILE:-}
      KARUSH_INSECURE: ${KARUSH_INSECURE:-}
      KARUSH_RATE_LIMIT: ${KARUSH_RATE_LIMIT:-}
      KARUSH_CORS_ORIGINS: ${KARUSH_CORS_ORIGINS:-}
      KARUSH_ROOT_PATH: ${KARUSH_ROOT_PATH:-}
      KARUSH_WEBHOOK_HOSTS: ${KARUSH_WEBHOOK_HOSTS:-}
      KARUSH_WEBHOOK_SECRET: ${KARUSH_WEBHOOK_SECRET:-}
      KARUSH_WEBHOOK_ATTEMPTS: ${KARUSH_WEBHOOK_ATTEMPTS:-}
      KARUSH_WEBHOOK_RETRY_SECONDS: ${KARUSH_WEBHOOK_RETRY_SECONDS:-}
      SSL_CERT_FILE: ${KARUSH_SSL_CERT_FILE:-}
    # A folder, since a file that an editor replaces would not change inside the container.
    volumes:
      - ./config:/etc/karush:ro
    ports:
      - "${KARUSH_HOST:-0.0.0.0}:${KARUSH_PORT:-8000}:8000"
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
      <<: *settings
      KARUSH_WORKERS: ${KARUSH_WORKERS:-1}
    healthcheck:
      test: ["CMD", "karush", "worker", "--check"]
      interval: 30s
      start_period: 5m
    depends_on:
      redis:
        condition: service_healthy
    # A worker ends by itself, once KARUSH_GRACE_SECONDS have passed and it has handed its jobs back.
    stop_grace_period: 1h
    init: true
    restart: unless-stopped

volumes:
  jobs:
