#!/bin/bash
# Prepares the container, then becomes its command. Every step can be repeated, since a container
# that is started again still has what the first start did.
set -euo pipefail

readonly KEYS=/etc/lockbox/host_keys STATE=/run/lockbox

warn() { echo "lockbox: $1" >&2; }
fail() {
  warn "$1"
  exit 1
}

as_user() { setpriv --reuid "$user" --regid "$gid" --init-groups "$@"; }

# chosen_id VARIABLE CURRENT
chosen_id() {
  local value=${!1:-$2}
  if [[ ! $value =~ ^[0-9]{1,10}$ ]] || ((10#$value > 4294967294)); then
    fail "$1 must be a number from 1 to 4294967294, but is '$value'"
  fi
  if ((10#$value == 0)); then
    warn "$1 is 0, but commands never run as root; using $2"
    value=$2
  fi
  echo $((10#$value))
}

rename_user() {
  local old=$1 move=(--move-home)
  if getent passwd "$user" >/dev/null; then
    fail "LOCKBOX_USER is '$user', the name of another account in the image; choose another"
  fi
  if [[ -e /home/$user ]]; then move=(); fi
  usermod --login "$user" --home "/home/$user" "${move[@]}" "$old"
  echo "$user" >/etc/lockbox/user
  if ! getent group "$user" >/dev/null; then
    groupmod --new-name "$user" "$group"
    group=$user
  fi
  sed -i -E "s/^(AllowUsers|Match User) $old\$/\\1 $user/" /etc/ssh/sshd_config
}

set_up_user() {
  local old group folder
  user=${LOCKBOX_USER:-lockbox}
  [[ $user =~ ^[A-Za-z_][A-Za-z0-9_.-]{0,31}$ ]] ||
    fail "LOCKBOX_USER must be a letter or _, then at most 31 letters, digits, _, . or -, but is '$user'"
  old=$(</etc/lockbox/user)
  uid=$(chosen_id LOCKBOX_UID "$(id -u "$old")")
  gid=$(chosen_id LOCKBOX_GID "$(id -g "$old")")
  # By name first, since the id may be shared with another group.
  group=$(getent group "$old" lockbox "$(id -g "$old")" |
    awk -F: -v id="$(id -g "$old")" '$3 == id && !seen++ { print $1 }' || true)

  if [[ $user != "$old" ]]; then rename_user "$old"; fi
  if [[ $gid != "$(id -g "$user")" ]]; then groupmod --non-unique --gid "$gid" "$group"; fi
  if [[ $uid != "$(id -u "$user")" ]]; then usermod --non-unique --uid "$uid" "$user"; fi
  for folder in "/home/$user" "${LOCKBOX_ROOT:-/work}"; do
    chown "$uid:$gid" "$folder" 2>/dev/null || warn "cannot give $folder to $user; is it read-only?"
  done
}

# sshd drops the groups that the engine gave the container, and GPU devices keep the host's ids.
join_groups() {
  local id
  for id in $(id -G) $(stat -c %g /dev/kfd /dev/dri/card* /dev/dri/render* 2>/dev/null); do
    if ((id == 0)); then continue; fi
    getent group "$id" >/dev/null || groupadd --gid "$id" "host$id"
    usermod --append --groups "$id" "$user"
  done
}

has_keys() { compgen -G "$1/ssh_host_*_key" >/dev/null; }

# A key appears under its own name only when it is whole.
make_keys() {
  local draft type
  draft=$(mktemp -d "$1/.new.XXXXXX" 2>/dev/null) || return 1
  for type in ecdsa ed25519 rsa; do
    ssh-keygen -q -t "$type" -N '' -C lockbox -f "$draft/ssh_host_${type}_key" ||
      fail "cannot write a host key in $1"
  done
  mv "$draft"/* "$1/"
  rmdir "$draft"
}

# sshd gets copies, so the owner and mode of the files in the folder don't matter and never change.
set_up_host_keys() {
  local source=$KEYS file
  if ! has_keys "$source" && ! make_keys "$source"; then
    warn "$KEYS is empty and read-only, so the host keys will last only as long as this container"
    source=/var/lib/lockbox
    mkdir -p "$source"
    has_keys "$source" || make_keys "$source" || fail "cannot write a host key in $source"
  fi
  # A downstream build that upgrades OpenSSH leaves keys here, which all its containers would share.
  rm -f /etc/ssh/ssh_host_*
  for file in "$source"/ssh_host_*; do install -m 600 "$file" /etc/ssh/; done
  for file in "$source"/ssh_host_*_key; do
    if as_user test -r "$file"; then
      warn "plain commands can read $file; to stop that, give it to root with mode 600"
    fi
  done
}

run_hooks() {
  local hook hooks
  mapfile -d '' hooks < <(printf '%s\0' /etc/lockbox/entrypoint.d/*.sh | LC_ALL=C sort -z)
  for hook in "${hooks[@]}"; do
    if [[ ! -f $hook ]]; then continue; fi
    if [[ ! -x $hook ]]; then
      warn "skipping $hook, which is not executable"
    elif [[ $(head -n 1 "$hook" | tr -d '\0') == *$'\r' ]]; then
      fail "cannot run $hook, which has Windows line endings; save it as UTF-8 with LF"
    else
      "$hook" || fail "$hook failed with exit code $?"
    fi
  done
}

# sshd gives a session none of the container's environment, and none of its output streams.
set_up_sessions() {
  install -d -m 755 /run/sshd
  rm -rf "$STATE"
  install -d -m 750 -g "$gid" "$STATE"
  env -0 >"$STATE/environment"
  chmod 644 "$STATE/environment"
  mkfifo -m 622 "$STATE/audit"
  # Holding both ends, cat sees no end of file between records. It ends with the command.
  setpriv --pdeathsig TERM cat <>"$STATE/audit" &
  echo $! >"$STATE/audit.pid"
}

check_set_up() {
  local keys=/etc/lockbox/authorized_keys
  if [[ ! -f $keys ]] || ! as_user test -r "$keys"; then
    warn "no one can log in: $keys must be a file that $user (id $uid) can read"
  elif ! /usr/local/lib/lockbox/authorized-keys | grep '^[[:space:]]*[^#[:space:]]' >/dev/null; then
    warn "no one can log in until $keys has a public key"
  fi
  /usr/local/lib/lockbox/try-login || fail "not starting until that is mended"
}

((EUID == 0)) || fail "the container must start as root; choose the user with LOCKBOX_UID instead"
set_up_user
join_groups
set_up_host_keys
run_hooks
set_up_sessions
check_set_up
exec "$@"
