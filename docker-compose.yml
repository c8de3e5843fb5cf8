# docker compose up
# docker compose exec gateway cat /var/lib/keelson/token
name: keelson

x-environment: &environment
  KEELSON_NATS: nats://nats:4222
  # With these, an executor answers 503 before it reaches its `mem_limit`.
  KEELSON_THREADS: '2'
  KEELSON_LIMIT_LIVE_MEMORY_BYTES: 1GiB
  KEELSON_LIMIT_PENDING_BYTES: 128MiB

x-service: &service # The gateway's entry builds it.
  image: keelson:local
  pull_policy: never
  environment: *environment
  depends_on:
    nats:
      condition: service_healthy
  healthcheck:
    test:
      - CMD
      - node
      - -e
      - "fetch('http://127.0.0.1:9883/readyz').then((answer) => process.exit(answer.ok ? 0 : 1))"
    interval: 5s
    timeout: 5s
    retries: 5
    start_period: 30s
  restart: unless-stopped
  stop_grace_period: 30s
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']

services:
  nats:
    image: nats:2.14.0-alpine
    command: [sh, /etc/keelson/nats.sh, /etc/keelson/nats.conf, /data]
    volumes:
      - ./deploy/compose/nats.conf:/etc/keelson/nats.conf:ro
      - ./deploy/compose/nats.sh:/etc/keelson/nats.sh:ro
      - data:/data
    ports: ['127.0.0.1:4222:4222']
    healthcheck:
      test: [CMD, wget, -q, --spider, 'http://127.0.0.1:8222/healthz']
      interval: 2s
      timeout: 5s
      retries: 5
      start_period: 2m
    restart: unless-stopped

  gateway:
    <<: *service
    build: .
    pull_policy: build
    command: [serve, gateway]
    environment:
      <<: *environment
      KEELSON_HOST: 0.0.0.0
      KEELSON_TOKEN: ${KEELSON_TOKEN:-}
      KEELSON_TOKEN_FILE: /var/lib/keelson/token
    volumes: ['token:/var/lib/keelson']
    ports:
      - 127.0.0.1:9006:9006
      - 127.0.0.1:9007:9007
      - 127.0.0.1:9881:9881
      - 127.0.0.1:9882:9882

  rib-compiler:
    <<: *service
    command: [serve, rib-compiler]

  component-registry:
    <<: *service
    command: [serve, component-registry]

  # It has no published port and no fixed name, so `--scale worker-executor=3` works.
  worker-executor:
    <<: *service
    command: [serve, worker-executor]
    mem_limit: 3584m

  riap-meta:
    <<: *service
    command: [serve, riap-meta]

volumes:
  data:
  token:
