# Two replicas on one PostgreSQL, at ports 7878 and 7879. Either takes any request.
#
#   export POSTGRES_PASSWORD=$(openssl rand -hex 16) CUTPLANE_TOKEN=$(openssl rand -hex 16)
#   export CUTPLANE_OWNERS="team $CUTPLANE_TOKEN"      # a line per owner
#   docker compose -f docker/compose.yaml up --build --wait
#
# Keep the password: the database's volume remembers the first one.
name: cutplane

x-replica: &replica
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment:
    CUTPLANE_STORE: postgres://cutplane@postgres/cutplane
    CUTPLANE_TOKENS: /run/secrets/tokens
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
  secrets: [tokens]
  depends_on:
    postgres:
      condition: service_healthy
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  restart: unless-stopped

services:
  first:
    <<: *replica
    ports: ["127.0.0.1:7878:7878"]
  second:
    <<: *replica
    ports: ["127.0.0.1:7879:7878"]
  postgres:
    image: postgres:15-bookworm
    environment:
      POSTGRES_USER: cutplane
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, which the image opens only once the database has been set up.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "cutplane"]
      interval: 2s
      retries: 30
    restart: unless-stopped

secrets:
  tokens:
    environment: CUTPLANE_OWNERS

volumes:
  database:
