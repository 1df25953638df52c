# The whole system on one machine, fed by the demo market: deploy/compose up --build --detach
# That script draws the secrets named below. docs/monitoring.md says what to change for real use.
name: margin-engine

x-settings: &settings
  MARGIN_KAFKA__BOOTSTRAP: kafka:19092
  MARGIN_REDIS__URL: redis://:${REDIS_PASSWORD:?start with deploy/compose}@redis:6379/0
  MARGIN_CLOCK: event
  MARGIN_SHARDS: "4"
  MARGIN_HTTP__HOST: 0.0.0.0

x-ours: &ours
  build:
    context: .
    dockerfile: deploy/Dockerfile
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-role: &role
  <<: *ours
  restart: unless-stopped
  stop_grace_period: 30s
  environment: *settings
  depends_on:
    kafka: {condition: service_healthy}
    redis: {condition: service_healthy}
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as http; http.urlopen('http://127.0.0.1:9464/readyz', timeout=4)"]
    interval: 5s
    timeout: 5s
    start_period: 180s

services:
  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INTERNAL://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 15s
      start_period: 60s

  redis:
    image: redis:7.2.11-alpine
    restart: unless-stopped
    command:
      - redis-server
      - --maxmemory-policy
      - noeviction
      - --appendonly
      - "yes"
      - --requirepass
      - ${REDIS_PASSWORD:?start with deploy/compose}
    volumes: ["redis:/data"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?start with deploy/compose}
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s

  sequencer:
    <<: *role
    command: [run, --role, sequencer]

  worker-1:
    <<: *role
    command: [run, --role, worker]

  worker-2:
    <<: *role
    command: [run, --role, worker]

  dispatcher:
    <<: *role
    command: [run, --role, dispatcher]
    environment:
      <<: *settings
      MARGIN_WEBHOOKS: >-
        [{"name": "example", "url": "http://receiver:8080/calls",
        "secret": "${WEBHOOK_SECRET:?start with deploy/compose}"}]

  desk:
    <<: *role
    command: [run, --role, desk]
    ports: ["127.0.0.1:9464:9464"]
    environment:
      <<: *settings
      MARGIN_DESK__VIEWER_TOKEN: ${VIEWER_TOKEN:?start with deploy/compose}
      MARGIN_DESK__OPERATOR_TOKEN: ${OPERATOR_TOKEN:?start with deploy/compose}

  # It refuses a service that holds events already, so it is not restarted. It serves no port to check.
  feed:
    <<: *ours
    command: [feed, --timeout, "180"]
    environment: *settings
    depends_on:
      sequencer: {condition: service_healthy}
      worker-1: {condition: service_healthy}
      worker-2: {condition: service_healthy}
    healthcheck:
      disable: true

  receiver:
    <<: *ours
    restart: unless-stopped
    entrypoint: [python, -m, deploy.receiver]
    working_dir: /app
    command: [--host, 0.0.0.0, --port, "8080"]
    volumes:
      - ./deploy/receiver.py:/app/deploy/receiver.py:ro
      - ./examples/webhook_receiver.py:/app/examples/webhook_receiver.py:ro
    environment:
      WEBHOOK_SECRET: ${WEBHOOK_SECRET:?start with deploy/compose}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as http; http.urlopen('http://127.0.0.1:8080/healthz', timeout=4)"]
      interval: 10s

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9090/-/ready"]
      interval: 10s

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["./deploy/alertmanager:/etc/alertmanager:ro", "alertmanager:/alertmanager"]
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9093/-/ready"]
      interval: 10s

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?start with deploy/compose}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/risk.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    depends_on:
      prometheus: {condition: service_healthy}
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      start_period: 60s

volumes:
  kafka:
  redis:
  prometheus:
  alertmanager:
  grafana:
