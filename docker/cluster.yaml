# Three nodes on one PostgreSQL, behind a load balancer:
# COUCHDB_PASSWORD=… POSTGRES_PASSWORD=… docker compose -f docker/cluster.yaml up --detach
name: chaise-cluster

x-confined: &confined
  restart: unless-stopped
  read_only: true
  cap_drop:
    - ALL
  security_opt:
    - no-new-privileges:true

x-node: &node
  <<: *confined
  # Each node names the build and no image, so that none waits for another's or pulls one.
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment:
    COUCHDB_USER: ${COUCHDB_USER:-admin}
    COUCHDB_PASSWORD: ${COUCHDB_PASSWORD:?choose a password for the admin}
    CHAISE_STORAGE__URL: postgres://chaise@postgres/chaise
    # No port of a node is published, and the balancer overwrites X-Forwarded-For.
    CHAISE_CHTTPD__TRUSTED_PROXIES: 10.0.0.0/8, 172.16.0.0/12, 192.168.0.0/16
    # Outside the URL it needs no escaping.
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for PostgreSQL}
  depends_on:
    postgres:
      condition: service_healthy
  networks:
    - default
    - storage
  stop_grace_period: 60s
  tmpfs:
    - /tmp

services:
  balancer:
    <<: *confined
    image: haproxy:3.2
    depends_on:
      - node1
      - node2
      - node3
    ports:
      # Remove the address to let other machines connect.
      - 127.0.0.1:5984:5984
    volumes:
      - ./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro

  # A node's volume holds only indexes, which it builds again if they are lost.
  node1:
    <<: *node
    volumes:
      - indexes1:/data
  node2:
    <<: *node
    volumes:
      - indexes2:/data
  node3:
    <<: *node
    volumes:
      - indexes3:/data

  # Its volume holds the only copy of the data: there is no standby here.
  postgres:
    <<: *confined
    image: postgres:15-bookworm
    user: postgres
    environment:
      POSTGRES_USER: chaise
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for PostgreSQL}
      POSTGRES_INITDB_ARGS: --data-checksums
    healthcheck:
      # Over TCP, because the server that sets up a new volume answers on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=chaise]
      interval: 2s
      start_period: 60s
    networks:
      - storage
    volumes:
      - data:/var/lib/postgresql/data
    stop_grace_period: 60s
    shm_size: 256m
    tmpfs:
      - /tmp
      - /var/run/postgresql:mode=1777

networks:
  storage:
    internal: true

volumes:
  data:
  indexes1:
  indexes2:
  indexes3:
