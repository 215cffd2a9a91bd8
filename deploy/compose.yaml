# Broker, service and console, and with `--profile sfera` the SFERA gateway.
# docs/operations.md has the steps that come first.
name: railadvisor

# All run as the owner of this folder, who alone can read the secrets in it.
x-common: &common
  user: ${OWNER:?set OWNER to the output of echo $(id -u):$(id -g)}
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-advisor: &advisor
  <<: *common
  build: {context: .., dockerfile: deploy/Dockerfile}
  init: true
  depends_on: [broker]

services:
  broker:
    <<: *common
    image: eclipse-mosquitto:2
    working_dir: /mosquitto/config
    command: [mosquitto, -c, mosquitto.conf]
    volumes: ["./mosquitto:/mosquitto/config"]
    ports: ["8883:8883", "8884:8884", "8443:8443"]

  service:
    <<: *advisor
    command:
      [serve, /railway/railway.bundle, --broker, "mqtts://broker", --state, /state, --no-console,
       --monitor, "0.0.0.0:9480", --json]
    environment:
      RAILADVISOR_BROKER_USER: advisor
      RAILADVISOR_BROKER_PASSWORD_FILE: /run/secrets/advisor
      RAILADVISOR_BROKER_CA_FILE: /run/secrets/ca
    secrets: [advisor, ca]
    volumes: ["./railway:/railway:ro", "./state:/state"]
    ports: ["127.0.0.1:9480:9480"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9480/readyz')"]
      interval: 10s
      timeout: 3s
      start_period: 60s

  console:
    <<: *advisor
    command:
      [console, /railway/railway.bundle, --broker, "mqtts://broker", --host, 0.0.0.0,
       --port, "8480", --json]
    environment:
      RAILADVISOR_BROKER_USER: console
      RAILADVISOR_BROKER_PASSWORD_FILE: /run/secrets/console
      RAILADVISOR_BROKER_CA_FILE: /run/secrets/ca
      RAILADVISOR_CONSOLE_TOKEN_FILE: /run/secrets/token
    secrets: [console, ca, token]
    volumes: ["./railway:/railway:ro"]
    ports: ["127.0.0.1:8480:8480"]

  sfera:
    <<: *advisor
    profiles: [sfera]
    command:
      [sfera, /railway/railway.bundle, --broker, "mqtts://broker", --company, "${COMPANY:-}", --json]
    environment:
      RAILADVISOR_BROKER_USER: sfera
      RAILADVISOR_BROKER_PASSWORD_FILE: /run/secrets/sfera
      RAILADVISOR_BROKER_CA_FILE: /run/secrets/ca
    secrets: [sfera, ca]
    volumes: ["./railway:/railway:ro"]

secrets:
  advisor: {file: secrets/advisor.password}
  console: {file: secrets/console.password}
  sfera: {file: secrets/sfera.password}
  token: {file: secrets/console.token}
  ca: {file: secrets/ca.pem}
