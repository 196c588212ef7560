# A broker, the daemon, simulated senders, alerts and dashboards. Run ./make-passwords.sh first.
name: mendwatch

x-service: &service
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: {driver: json-file, options: {max-size: 10m, max-file: "3"}}

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    user: mosquitto
    command: [sh, /mosquitto/config/start.sh]
    environment:
      DAEMON_PASSWORD: ${DAEMON_PASSWORD:?run deploy/make-passwords.sh}
      SENDER_PASSWORD: ${SENDER_PASSWORD:?run deploy/make-passwords.sh}
      READER_PASSWORD: ${READER_PASSWORD:?run deploy/make-passwords.sh}
      SIMULATOR_PASSWORD: ${SIMULATOR_PASSWORD:?run deploy/make-passwords.sh}
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data

  mendwatch:
    <<: *service
    build: ..
    read_only: true
    tmpfs: [/tmp]
    stop_grace_period: 1m
    depends_on: [mosquitto]
    environment:
      MENDWATCH_MQTT__PASSWORD: ${DAEMON_PASSWORD:?run deploy/make-passwords.sh}
    ports: ["127.0.0.1:9731:9731"]
    volumes:
      - ./mendwatch.yaml:/etc/mendwatch/mendwatch.yaml:ro
      - mendwatch:/var/lib/mendwatch

  # Remove this service once real senders report.
  simulator:
    <<: *service
    build: ..
    command: [simulate, /etc/mendwatch/mendwatch.yaml, --publish, --devices, "200", --every, 15s]
    read_only: true
    healthcheck: {disable: true}
    depends_on:
      mendwatch: {condition: service_healthy}
    environment:
      MENDWATCH_MQTT__USERNAME: simulator
      MENDWATCH_MQTT__PASSWORD: ${SIMULATOR_PASSWORD:?run deploy/make-passwords.sh}
    volumes:
      - ./mendwatch.yaml:/etc/mendwatch/mendwatch.yaml:ro

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus

  grafana:
    <<: *service
    image: grafana/grafana:12.1.1
    depends_on: [prometheus]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run deploy/make-passwords.sh}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/var/lib/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  mosquitto:
  mendwatch:
  prometheus:
  grafana:
