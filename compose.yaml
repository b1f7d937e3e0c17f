# A broker, the simulated plant, an agent for each inverter and the dashboard: docker compose up
# Then open http://127.0.0.1:8080/. Written by `peervolt deploy`, with the files in compose/demo/.

x-service: &service
  user: "1883:1883"
  tmpfs: ["/tmp:size=8m,mode=1777"]
  restart: unless-stopped
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: {driver: json-file, options: {max-size: 5m, max-file: "2"}}

x-client: &client
  <<: *service
  depends_on:
    broker: {condition: service_healthy}
  healthcheck:
    test: [CMD-SHELL, "find /tmp/alive -newermt '-10 seconds' | grep -q ."]
    interval: 5s
    timeout: 5s
    start_period: 60s

x-agent: &agent
  <<: *client
  image: peervolt-agent:local
  # One service builds each image. Compose 2 would look in a registry for the others' before that.
  pull_policy: never
  command: [edge-agent, run, /etc/peervolt/agent.toml, --health-file, /tmp/alive]

# The broker makes a password for each account when it starts. It lives in memory, in a volume
# that only the broker and that account's container have.
x-secret: &secret
  driver_opts: {type: tmpfs, device: tmpfs, o: "size=16k,uid=1883,gid=1883,mode=0700"}

services:
  broker:
    <<: *service
    image: peervolt-broker:local
    build: {context: ., dockerfile: broker/Dockerfile}
    pull_policy: build
    command: [broker-demo]
    environment: {XDG_CONFIG_HOME: /run/peervolt}
    tmpfs: ["/tmp:size=8m,mode=1777", "/run/peervolt:size=4m,uid=1883,gid=1883"]
    volumes:
      - ./compose/demo/mosquitto.conf:/etc/peervolt/mosquitto.conf:ro,z
      - ./compose/demo/acl:/etc/peervolt/acl:ro,z
      - secret-plant:/run/peervolt/plant
      - secret-visitor:/run/peervolt/visitor
      - secret-agent-pv1:/run/peervolt/agent-pv1
      - secret-agent-pv2:/run/peervolt/agent-pv2
      - secret-agent-battery:/run/peervolt/agent-battery
    healthcheck: {test: [CMD, broker-health], interval: 3s, timeout: 6s, retries: 5}

  plant:
    <<: *client
    image: peervolt-plant:local
    build: {context: ., dockerfile: compose/plant.Dockerfile}
    pull_policy: build
    command: >-
      plant-sim run syslab --repeat --speed 20 --health-file /tmp/alive
      --broker mqtt://broker:1883 --allow-plaintext --username plant --password-file /run/secret/password
    volumes:
      - secret-plant:/run/secret:ro

  agent-pv1:
    <<: *agent
    # The others use this image too. Building it once for each can fail when it is done in parallel.
    build: {context: ., dockerfile: compose/agent.Dockerfile}
    pull_policy: build
    volumes:
      - ./compose/demo/agent-pv1.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-pv1:/run/secret:ro

  agent-pv2:
    <<: *agent
    volumes:
      - ./compose/demo/agent-pv2.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-pv2:/run/secret:ro

  agent-battery:
    <<: *agent
    volumes:
      - ./compose/demo/agent-battery.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-battery:/run/secret:ro

  dashboard:
    <<: *client
    image: peervolt-plant:local
    pull_policy: never
    command: >-
      peervolt dashboard syslab --demo-controls --host 0.0.0.0 --port 8080 --published-on-loopback
      --published-port ${PEERVOLT_PORT:-8080}
      --broker mqtt://broker:1883 --allow-plaintext --username visitor --password-file /run/secret/password
    ports: ["127.0.0.1:${PEERVOLT_PORT:-8080}:8080"]
    volumes:
      - secret-visitor:/run/secret:ro
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8080/healthz')"]
      interval: 10s
      timeout: 10s
      start_period: 60s

volumes:
  secret-plant: *secret
  secret-visitor: *secret
  secret-agent-pv1: *secret
  secret-agent-pv2: *secret
  secret-agent-battery: *secret
