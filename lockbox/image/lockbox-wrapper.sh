#!/bin/sh
# What sshd runs for every log-in. Deno is kept from the home folder, where commands can write.
export HOME=/ DENO_DIR=/opt/lockbox/cache DENO_NO_UPDATE_CHECK=1
exec /opt/lockbox/deno run -A --quiet --cached-only --unstable-lazy-dynamic-imports \
  --config /opt/lockbox/deno.json /opt/lockbox/lockbox/image/login.ts "$@"
