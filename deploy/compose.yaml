# The shop, split over two nodes that meet through NATS:
#
#   docker compose -f deploy/compose.yaml up --build
#   curl 127.0.0.1:8080/orders -d '{"item":"tea","quantity":2}'
#
# With ADMIN_TOKEN set, the dashboard is at http://127.0.0.1:2223/#token=TOKEN.

x-node: &node
  build: ..
  restart: unless-stopped
  # More than the 30 s that the services may take to stop.
  stop_grace_period: 40s
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    nats: { condition: service_healthy }

services:
  front:
    <<: *node
    environment:
      SERVICES_ENABLED: http,orders
      NATS_URL: nats://nats:4222
      ADMIN_ADDR: 0.0.0.0:2223
      ADMIN_TOKEN: ${ADMIN_TOKEN:-}
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:2223:2223"]

  back:
    <<: *node
    environment:
      SERVICES_ENABLED: store,receipts
      NATS_URL: nats://nats:4222
    volumes: ["orders:/data"]

  nats:
    image: nats:2.11-alpine
    command: ["--jetstream", "--store_dir=/data", "--http_port=8222"]
    restart: unless-stopped
    volumes: ["queue:/data"]
    healthcheck:
      test: ["CMD", "wget", "-q", "-O", "/dev/null", "http://127.0.0.1:8222/healthz"]
      interval: 5s

volumes:
  orders:
  queue:
