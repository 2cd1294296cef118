#!/bin/sh
# The `lockbox` command, for operators: docker exec NAME lockbox check
export DENO_DIR=/opt/lockbox/cache DENO_NO_UPDATE_CHECK=1
exec /opt/lockbox/deno run -A --quiet --cached-only --config /opt/lockbox/deno.json \
  /opt/lockbox/lockbox/main.ts "$@"
