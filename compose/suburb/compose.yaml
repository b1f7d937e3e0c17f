# A broker, the simulated plant, an agent for each inverter and the dashboard:
#   docker compose -f compose/suburb/compose.yaml up
# Then open http://127.0.0.1:8080/. Written by `peervolt deploy`, with the files in compose/suburb/.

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
    build: {context: ../.., dockerfile: broker/Dockerfile}
    pull_policy: build
    command: [broker-demo]
    environment: {XDG_CONFIG_HOME: /run/peervolt}
    tmpfs: ["/tmp:size=8m,mode=1777", "/run/peervolt:size=4m,uid=1883,gid=1883"]
    volumes:
      - ./mosquitto.conf:/etc/peervolt/mosquitto.conf:ro,z
      - ./acl:/etc/peervolt/acl:ro,z
      - secret-plant:/run/peervolt/plant
      - secret-visitor:/run/peervolt/visitor
      - secret-agent-elm1:/run/peervolt/agent-elm1
      - secret-agent-elm2:/run/peervolt/agent-elm2
      - secret-agent-elm3:/run/peervolt/agent-elm3
      - secret-agent-elm4:/run/peervolt/agent-elm4
      - secret-agent-elm5:/run/peervolt/agent-elm5
      - secret-agent-elm6:/run/peervolt/agent-elm6
      - secret-agent-elm7:/run/peervolt/agent-elm7
      - secret-agent-elm8:/run/peervolt/agent-elm8
      - secret-agent-elm9:/run/peervolt/agent-elm9
      - secret-agent-oak1:/run/peervolt/agent-oak1
      - secret-agent-oak2:/run/peervolt/agent-oak2
      - secret-agent-oak3:/run/peervolt/agent-oak3
      - secret-agent-oak4:/run/peervolt/agent-oak4
      - secret-agent-oak5:/run/peervolt/agent-oak5
      - secret-agent-oak6:/run/peervolt/agent-oak6
      - secret-agent-station:/run/peervolt/agent-station
    healthcheck: {test: [CMD, broker-health], interval: 3s, timeout: 6s, retries: 5}

  plant:
    <<: *client
    image: peervolt-plant:local
    build: {context: ../.., dockerfile: compose/plant.Dockerfile}
    pull_policy: build
    command: >-
      plant-sim run suburb --repeat --speed 20 --health-file /tmp/alive
      --broker mqtt://broker:1883 --allow-plaintext --username plant --password-file /run/secret/password
    volumes:
      - secret-plant:/run/secret:ro

  agent-elm1:
    <<: *agent
    # The others use this image too. Building it once for each can fail when it is done in parallel.
    build: {context: ../.., dockerfile: compose/agent.Dockerfile}
    pull_policy: build
    volumes:
      - ./agent-elm1.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-elm1:/run/secret:ro

  agent-elm2:
    <<: *agent
    volumes:
      - ./agent-elm2.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-elm2:/run/secret:ro

  agent-elm3:
    <<: *agent
    volumes:
      - ./agent-elm3.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-elm3:/run/secret:ro

  agent-elm4:
    <<: *agent
    volumes:
      - ./agent-elm4.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-elm4:/run/secret:ro

  agent-elm5:
    <<: *agent
    volumes:
      - ./agent-elm5.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-elm5:/run/secret:ro

  agent-elm6:
    <<: *agent
    volumes:
      - ./agent-elm6.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-elm6:/run/secret:ro

  agent-elm7:
    <<: *agent
    volumes:
      - ./agent-elm7.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-elm7:/run/secret:ro

  agent-elm8:
    <<: *agent
    volumes:
      - ./agent-elm8.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-elm8:/run/secret:ro

  agent-elm9:
    <<: *agent
    volumes:
      - ./agent-elm9.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-elm9:/run/secret:ro

  agent-oak1:
    <<: *agent
    volumes:
      - ./agent-oak1.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-oak1:/run/secret:ro

  agent-oak2:
    <<: *agent
    volumes:
      - ./agent-oak2.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-oak2:/run/secret:ro

  agent-oak3:
    <<: *agent
    volumes:
      - ./agent-oak3.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-oak3:/run/secret:ro

  agent-oak4:
    <<: *agent
    volumes:
      - ./agent-oak4.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-oak4:/run/secret:ro

  agent-oak5:
    <<: *agent
    volumes:
      - ./agent-oak5.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-oak5:/run/secret:ro

  agent-oak6:
    <<: *agent
    volumes:
      - ./agent-oak6.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-oak6:/run/secret:ro

  agent-station:
    <<: *agent
    volumes:
      - ./agent-station.toml:/etc/peervolt/agent.toml:ro,z
      - secret-agent-station:/run/secret:ro

  dashboard:
    <<: *client
    image: peervolt-plant:local
    pull_policy: never
    command: >-
      peervolt dashboard suburb --demo-controls --host 0.0.0.0 --port 8080 --published-on-loopback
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
  secret-agent-elm1: *secret
  secret-agent-elm2: *secret
  secret-agent-elm3: *secret
  secret-agent-elm4: *secret
  secret-agent-elm5: *secret
  secret-agent-elm6: *secret
  secret-agent-elm7: *secret
  secret-agent-elm8: *secret
  secret-agent-elm9: *secret
  secret-agent-oak1: *secret
  secret-agent-oak2: *secret
  secret-agent-oak3: *secret
  secret-agent-oak4: *secret
  secret-agent-oak5: *secret
  secret-agent-oak6: *secret
  secret-agent-station: *secret
