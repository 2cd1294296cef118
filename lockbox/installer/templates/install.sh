#!/bin/bash
# Installs @@name@@ for the user who runs it:
#
#   curl -fsSL @@url@@ | sudo bash
#
# Made by `lockbox installer`: change its YAML file, not this one.
# Nothing happens before the last line, so a download that was cut short does no harm.
set -euo pipefail

IMAGE=@@image@@
@@shared@@

# Under sudo, the install is for the user who typed it.
find_owner() {
  local home=${HOME:-}
  OWNER_UID=$(id -u)
  OWNER_GID=$(id -g)
  if [[ $OWNER_UID == 0 && -n ${SUDO_USER:-} ]]; then
    home=$(getent passwd "$SUDO_USER" | cut -d: -f6) || fail "cannot find the user $SUDO_USER"
    OWNER_UID=${SUDO_UID:-$(id -u "$SUDO_USER")}
    OWNER_GID=${SUDO_GID:-$(id -g "$SUDO_USER")}
  fi
  [[ $home == /* && -d $home ]] || fail "the home folder must exist, but is '$home'"
  APP_HOME=${home%/}/.$NAME
}

give() {
  if [[ $(id -u) == 0 ]]; then chown "$OWNER_UID:$OWNER_GID" "$1"; fi
}

# Makes a folder and its missing parents. What is already there keeps its owner.
make_folder() {
  if [[ -e $1 ]]; then return; fi
  make_folder "$(dirname "$1")"
  mkdir -p "$1"
  give "$1"
}

# make_file PATH MODE: an empty file, unless there is one.
make_file() {
  if [[ -d $1 ]]; then fail "$1 must be a file, but is a folder; remove it and install again"; fi
  if [[ -e $1 ]]; then return; fi
  install -m "$2" /dev/null "$1"
  give "$1"
}

# write_file PATH MODE: standard input, in one step, since the old command may still be running.
write_file() {
  local draft
  draft=$(mktemp "$1.XXXXXX")
  if ! { cat >"$draft" && chmod "$2" "$draft" && mv -f "$draft" "$1"; }; then
    rm -f "$draft"
    fail "cannot write $1"
  fi
}

# Adds the settings that .env lacks, and leaves every other line alone.
write_settings() {
  local row value
  make_file "$APP_HOME/.env" 600
  ENV_LINES=()
  if [[ -s $APP_HOME/.env ]]; then read_env; fi
  for ((row = 0; row < ${#SETTINGS[@]}; row += SETTING_WIDTH)); do
    if find_env "${PREFIX}_${SETTINGS[row + 1]}"; then continue; fi
    value=${SETTINGS[row + 4]}
    if [[ ${SETTINGS[row]} == folder ]]; then
      resolve_folder "$value"
      value=$host_path
      make_folder "$value"
    fi
    set_env "${PREFIX}_${SETTINGS[row + 1]}" "$value"
  done
  write_env
}

write_compose_files() {
  local file
  sed -e "s/^ *- LOCKBOX_UID=\$/&$OWNER_UID/" -e "s/^ *- LOCKBOX_GID=\$/&$OWNER_GID/" \
    <<'END_OF_COMPOSE' | write_file "$APP_HOME/docker-compose.yml" 644
@@compose@@
END_OF_COMPOSE
  write_file "$APP_HOME/docker-compose.cuda.yml" 644 <<'END_OF_COMPOSE'
@@cuda@@
END_OF_COMPOSE
  write_file "$APP_HOME/docker-compose.rocm.yml" 644 <<'END_OF_COMPOSE'
@@rocm@@
END_OF_COMPOSE
  for file in "$APP_HOME"/docker-compose{,.cuda,.rocm}.yml; do give "$file"; done
}

write_command() {
  {
    printf '#!/bin/bash\n# Starts and stops %s. Each install writes this file anew.\n' "$NAME"
    printf 'APP_HOME=%q\nCOMMAND=%q\nOWNER_UID=%q\n' "$APP_HOME" "$COMMAND" "$OWNER_UID"
    cat <<'END_OF_COMMAND'
@@wrapper@@
END_OF_COMMAND
  } | write_file "$COMMAND" 755
}

main() {
  local bin=${LOCKBOX_BIN_DIR:-/usr/local/bin}
  [[ $# == 0 ]] || fail "the installer takes no arguments, but got '$1'" 2
  [[ $bin == /* ]] || bin=$PWD/$bin
  COMMAND=$bin/$NAME
  umask 022
  find_owner
  command -v docker >/dev/null || fail "docker is not on PATH; install Docker first"
  if ! mkdir -p "$bin" 2>/dev/null || [[ ! -w $bin ]]; then
    fail "cannot write to $bin; run the installer with sudo, or set LOCKBOX_BIN_DIR to a folder of yours"
  fi
  # Every earlier version of the command calls Compose.
  if [[ -e $COMMAND ]] && ! grep -qs 'docker.compose' "$COMMAND"; then
    fail "$COMMAND is another program; move it, or set LOCKBOX_BIN_DIR to another folder"
  fi

  make_folder "$APP_HOME/work"
  make_folder "$APP_HOME/host_keys"
  make_file "$APP_HOME/authorized_keys" 644
  write_settings
  write_compose_files
  write_command
  docker pull "$IMAGE" </dev/null ||
    fail "the files are in place, but $IMAGE could not be pulled; mend that, then run: $NAME start -d"

  cat <<END_OF_SUMMARY

Installed $NAME.

  Command    $COMMAND
  Settings   $APP_HOME/.env
  Keys       $APP_HOME/authorized_keys
  Work       $APP_HOME/work

Put your SSH public key in the keys file, then run: $NAME start -d
END_OF_SUMMARY
}

main "$@"
