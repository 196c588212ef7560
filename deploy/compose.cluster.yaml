# Makes the daemon of compose.yaml one of three members, on three NATS servers:
#   docker compose -f compose.yaml -f compose.cluster.yaml up --build -d
x-nats: &nats
  image: nats:2.12.1
  restart: unless-stopped
  cap_drop: [ALL]
  command: [--config, /etc/nats.conf]

# The quotes keep NATS from reading a password that begins with a digit as a number.
x-password: &password
  NATS_PASSWORD: '"${NATS_PASSWORD:?run deploy/make-passwords.sh}"'

x-cluster: &cluster
  MENDWATCH_MQTT__PASSWORD: ${DAEMON_PASSWORD:?run deploy/make-passwords.sh}
  MENDWATCH_CLUSTER__URL: nats://nats-1:4222,nats://nats-2:4222,nats://nats-3:4222
  MENDWATCH_CLUSTER__USERNAME: mendwatch
  MENDWATCH_CLUSTER__PASSWORD: ${NATS_PASSWORD:?run deploy/make-passwords.sh}

x-member: &member
  build: ..
  restart: unless-stopped
  cap_drop: [ALL]
  read_only: true
  environment: *cluster
  depends_on:  # the first member may have a store to move in
    mendwatch: {condition: service_healthy}
  volumes: ["./mendwatch.yaml:/etc/mendwatch/mendwatch.yaml:ro"]

services:
  nats-1:
    <<: *nats
    environment: {<<: *password, NATS_NAME: nats-1}
    volumes: ["./cluster/nats.conf:/etc/nats.conf:ro", "nats-1:/data"]
  nats-2:
    <<: *nats
    environment: {<<: *password, NATS_NAME: nats-2}
    volumes: ["./cluster/nats.conf:/etc/nats.conf:ro", "nats-2:/data"]
  nats-3:
    <<: *nats
    environment: {<<: *password, NATS_NAME: nats-3}
    volumes: ["./cluster/nats.conf:/etc/nats.conf:ro", "nats-3:/data"]

  mendwatch:
    environment: *cluster
    depends_on: [nats-1, nats-2, nats-3]
  mendwatch-2:
    <<: *member
    ports: ["127.0.0.1:9732:9731"]
  mendwatch-3:
    <<: *member
    ports: ["127.0.0.1:9733:9731"]

  prometheus:
    volumes: ["./cluster/prometheus.yml:/etc/prometheus/prometheus.yml:ro"]

volumes:
  nats-1:
  nats-2:
  nats-3:
