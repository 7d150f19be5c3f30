# docker compose up -d --scale worker=4
# docker compose run --rm -T client clique - < graph.clq

x-disos: &disos
  image: ${DISOS_IMAGE:-disos}
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-caller: &caller
  <<: *disos
  # The coordinator's service builds the image.
  pull_policy: never
  depends_on: [coordinator]
  environment:
    DISOS_CLUSTER: /access/access.json
  volumes: ["access:/access:ro"]
  # The image's check is for a coordinator.
  healthcheck:
    disable: true

services:
  coordinator:
    <<: *disos
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
      target: ${DISOS_TARGET:-source}
    command:
      - coordinator
      - --state=/data
      - --access=/access/access.json
      - "--listen=[::]:7411"
      - --advertise=coordinator:7411
    # Two volumes, so that workers see the access file and not the private key.
    volumes: ["state:/data", "access:/access"]
    ports: ["127.0.0.1:${DISOS_PORT:-7411}:7411"]
    restart: unless-stopped
    stop_grace_period: 1m

  worker:
    <<: *caller
    command: [worker, "--threads=${DISOS_THREADS:-1}"]
    restart: unless-stopped

  client:
    <<: *caller
    command: [status]
    # A profile keeps it out of `up`.
    profiles: [client]

volumes:
  access:
  state:
