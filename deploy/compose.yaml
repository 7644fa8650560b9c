# kvart and all that it needs, on one machine. docs/how-to/deploy.md has the commands.
name: kvart

x-confined: &confined
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-kvart: &kvart
  <<: *confined
  build: &image
    context: ..
    dockerfile: deploy/Dockerfile
  # Further KVART_… settings, those of single sign-on, mail, folders and feeds among them.
  # A name under `environment` would hide them.
  env_file:
    - path: kvart.env
      required: false
  environment:
    KVART_DATABASE_URL: postgresql://kvart@postgres:5432/kvart
    # Apart from the URL, so that no character in it needs escaping.
    PGPASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    KVART_KAFKA_BOOTSTRAP_SERVERS: kafka:9092
  # Every process checks that the S/MIME files are there, and `kvart doctor` looks at the folders.
  volumes: ["./smime:/etc/kvart:ro", "./ediel:/srv/ediel"]
  depends_on:
    migrate:
      condition: service_completed_successfully
    kafka:
      condition: service_healthy
  # The API gives requests 45 seconds to finish.
  stop_grace_period: 60s
  mem_limit: 2g

x-metrics-port-check: &metrics-port-check
  test:
    - CMD
    - python
    - -c
    - import http.client as h, sys; c = h.HTTPConnection('127.0.0.1', 9000); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)
  interval: 10s
  timeout: 15s
  start_period: 60s

services:
  migrate:
    <<: *kvart
    command: [migrate]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy
    healthcheck:
      disable: true

  # Its health check is the image's.
  api:
    <<: *kvart
    command: [api, --host, 0.0.0.0, --port, "8000"]
    ports: ["127.0.0.1:8000:8000"]

  consumer:
    <<: *kvart
    command: [consumer, --host, 0.0.0.0, --metrics-port, "9000"]
    healthcheck: *metrics-port-check

  worker:
    <<: *kvart
    command: [worker, --host, 0.0.0.0, --metrics-port, "9000"]
    # The nightly verification's scratch file grows with the ledger, and a tmpfs counts against the memory limit.
    tmpfs: []
    volumes: ["./smime:/etc/kvart:ro", "./ediel:/srv/ediel", "scratch:/tmp"]
    healthcheck: *metrics-port-check

  # It needs mail or a folder to be set, so it starts only with COMPOSE_PROFILES=gateway.
  gateway:
    <<: *kvart
    profiles: [gateway]
    command: [gateway, --host, 0.0.0.0, --metrics-port, "9000"]
    healthcheck: *metrics-port-check

  # For trying mail out. Its database is a scratch file, so no real message can end in the mail server below.
  trial-gateway:
    <<: *confined
    profiles: [trial]
    build: *image
    command: [gateway, --metrics-port, "9000"]
    environment:
      KVART_DATABASE_URL: sqlite:////tmp/trial.db
      KVART_SMTP_URL: smtp://127.0.0.1:3025
      KVART_IMAP_URL: imap://ediel%40grid.example:any@127.0.0.1:3143
      KVART_MAIL_FROM: ediel@grid.example
    volumes: ["../examples:/examples:ro"]
    # kvart does without TLS only on loopback.
    network_mode: service:trial-mail
    depends_on: [trial-mail]
    healthcheck: *metrics-port-check

  # It passes no mail on, keeps it in memory, and opens any mailbox to any password.
  trial-mail:
    <<: *confined
    profiles: [trial]
    image: greenmail/standalone:2.1.13
    environment:
      GREENMAIL_OPTS: >-
        -Dgreenmail.smtp.hostname=0.0.0.0 -Dgreenmail.smtp.port=3025
        -Dgreenmail.imap.hostname=0.0.0.0 -Dgreenmail.imap.port=3143
        -Dgreenmail.auth.disabled=true -Dgreenmail.startup.timeout=180000
    ports: ["127.0.0.1:3025:3025", "127.0.0.1:3143:3143"]

  postgres:
    <<: *confined
    image: postgres:15-bookworm
    user: postgres
    environment:
      POSTGRES_USER: kvart
      POSTGRES_DB: kvart
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
      POSTGRES_INITDB_ARGS: --data-checksums
    # Each kvart process may open 48 connections.
    command: [postgres, -c, max_connections=300]
    tmpfs: [/tmp, "/var/run/postgresql:mode=1777"]
    shm_size: 256m
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, since the server that sets up a new volume answers on its socket only.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=kvart]
      interval: 5s
      start_period: 60s

  kafka:
    <<: *confined
    image: apache/kafka:4.1.1
    # The image writes its configuration and its own logs under /opt/kafka.
    read_only: false
    # Compression libraries are unpacked in /tmp and loaded from there, which a tmpfs forbids.
    tmpfs: []
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:9092,CONTROLLER://:9093,OUTSIDE://:9094
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:9092,OUTSIDE://127.0.0.1:9094
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT,OUTSIDE:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      # kvart makes its topics with room for its largest message. The broker would give them 1 MB.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports: ["127.0.0.1:9094:9094"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:9092"]
      interval: 20s
      timeout: 30s
      start_period: 120s

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 10s
      start_period: 60s

  grafana:
    <<: *confined
    image: grafana/grafana:11.6.5
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in deploy/.env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/operations.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on: [prometheus]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      start_period: 60s

volumes:
  scratch:
  postgres:
  kafka:
  prometheus:
  grafana:
