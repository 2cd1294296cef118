#!/bin/sh
# Runs a file operation as a log-in would, leaving no audit record. Fails if the set-up is wrong.
user=$(cat /etc/lockbox/user)
exec setpriv --reuid "$user" --regid "$(id -g "$user")" --init-groups \
  env -i SSH_ORIGINAL_COMMAND="file-exists ." \
  /usr/local/bin/lockbox-wrapper --audit-log /dev/null </dev/null >/dev/null
