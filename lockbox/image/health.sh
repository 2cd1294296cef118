#!/bin/bash
# Healthy: sshd listens, audit records have a reader, and the allowlist is valid.
# It opens no connection, since sshd would log each one.
set -uo pipefail

fail() {
  echo "$1"
  exit 1
}

# is_active PID_FILE TITLE
is_active() {
  local pid
  read -r pid <"$1" &&
    grep -qaF "$2" "/proc/$pid/cmdline" &&
    grep -q '^State:[[:space:]]*[RSD]' "/proc/$pid/status"
} 2>/dev/null

is_active /run/sshd.pid '[listener]' || fail "sshd is not listening"
is_active /run/lockbox/audit.pid cat || fail "nothing reads the audit records"
/usr/local/lib/lockbox/try-login || fail "log-ins fail"
