# Kafka, castplan, simulated traffic, Prometheus and Grafana on one machine:
#   CASTPLAN_TOKEN=choose-one docker compose --file deploy/compose.yaml up --build
# Ports are published on loopback only: castplan 8460, Grafana 3000, Prometheus 9090, Kafka 9092.
name: castplan

x-castplan: &castplan
  build:
    context: ..
    dockerfile: deploy/container/Dockerfile
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:29093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: INTERNAL://:29092,HOST://:9092,CONTROLLER://:29093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:29092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:29092"]
      interval: 10s
      timeout: 15s
      start_period: 60s

  castplan:
    <<: *castplan
    command: [run]
    ports: ["127.0.0.1:8460:8460"]
    environment:
      CASTPLAN_KAFKA: kafka:29092
      CASTPLAN_TOKEN: ${CASTPLAN_TOKEN:?choose the token that the dashboard will ask for}
      CASTPLAN_RECOMPUTE_TIME_LIMIT: "0.5"
    stop_grace_period: 30s
    depends_on:
      kafka: { condition: service_healthy }

  traffic:
    <<: *castplan
    command: [demo, --kafka, "kafka:29092"]
    healthcheck: { disable: true }
    depends_on:
      castplan: { condition: service_healthy }

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_SECURITY_ADMIN_PASSWORD: ${CASTPLAN_TOKEN}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/castplan.json
    volumes:
      # One by one, as mounting their parent would hide Grafana's other provisioning folders.
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/castplan.json:/etc/grafana/dashboards/castplan.json:ro
    depends_on: [prometheus]

volumes:
  kafka:
  prometheus:
