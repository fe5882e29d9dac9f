# COUCHDB_PASSWORD=… docker compose -f docker/compose.yaml up --detach
name: chaise

services:
  chaise:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    image: chaise
    pull_policy: build
    environment:
      COUCHDB_USER: ${COUCHDB_USER:-admin}
      COUCHDB_PASSWORD: ${COUCHDB_PASSWORD:?choose a password for the admin}
    ports:
      # Remove the address to let other machines connect.
      - 127.0.0.1:5984:5984
    volumes:
      - data:/data
    restart: unless-stopped
    stop_grace_period: 60s
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true

volumes:
  data:
