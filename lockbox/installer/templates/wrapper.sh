set -euo pipefail

INSTALLER_URL=@@url@@
@@shared@@

usage() {
  local row flags
  cat <<END_OF_USAGE
Usage: $NAME <command>

Commands:
  start [-d] [flags]  Start $NAME; with -d, in the background
  stop                Stop $NAME
  upgrade             Install the latest version
  uninstall           Remove $NAME and, if you agree, its data
  status              Show the container's state
  logs [args]         Show its log; the arguments go to docker compose logs

Flags of start, remembered in $APP_HOME/.env:
END_OF_USAGE
  for ((row = 0; row < ${#SETTINGS[@]}; row += SETTING_WIDTH)); do
    flags="${SETTINGS[row + 3]:+${SETTINGS[row + 3]}, }${SETTINGS[row + 2]} ${SETTINGS[row + 1]}"
    printf '  %-34s %s\n' "$flags" "${SETTINGS[row + 5]}"
  done
}

confirm() {
  local answer=
  printf '%s [y/N] ' "$1" >&2
  read -r answer || echo >&2
  [[ $answer == [yY] || $answer == [yY][eE][sS] ]]
}

# get_env KEY [BEFORE]: sets env_value, undoing quotes and filling in $NAME and ${NAME:-fallback}.
get_env() {
  local LC_ALL=C index rest text='' escapes=false name fallback
  local single="^'([^']*)'[[:space:]]*(#.*)?$" double='^"(([^"\]|\\.)*)"[[:space:]]*(#.*)?$'
  local variable='^[$](([A-Za-z_][A-Za-z0-9_]*)|\{([A-Za-z_][A-Za-z0-9_]*)(:-([^}]*))?\})'
  find_env "$@" || return 1
  index=$env_index
  rest=${ENV_LINES[index]#*=}
  if [[ $rest =~ ^[[:space:]]*([\"\'].*)$ ]]; then
    rest=${BASH_REMATCH[1]}
    if [[ $rest =~ $single ]]; then
      env_value=${BASH_REMATCH[1]}
      return 0
    fi
    [[ $rest =~ $double ]] ||
      fail "$APP_HOME/.env, line $((index + 1)): the value of $1 must end at its closing quote"
    rest=${BASH_REMATCH[1]}
    escapes=true
  else
    rest=${rest%%[[:space:]]#*}
    rest=${rest#"${rest%%[^[:space:]]*}"}
    rest=${rest%"${rest##*[^[:space:]]}"}
  fi
  while [[ -n $rest ]]; do
    if $escapes && [[ $rest == \\[\\\"\$\`]* ]]; then
      text+=${rest:1:1}
      rest=${rest:2}
    elif [[ $rest =~ $variable ]]; then
      name=${BASH_REMATCH[2]}${BASH_REMATCH[3]}
      fallback=${BASH_REMATCH[5]}
      rest=${rest:${#BASH_REMATCH[0]}}
      if [[ $name == "${PREFIX}_HOME" ]]; then
        env_value=$APP_HOME
      elif ! get_env "$name" "$index"; then
        env_value=$(printenv "$name") || true
      fi
      if [[ -n $env_value ]]; then text+=$env_value; else rest=$fallback$rest; fi
    else
      [[ $rest =~ ^.[^\\$]* ]]
      text+=${BASH_REMATCH[0]}
      rest=${rest:${#BASH_REMATCH[0]}}
    fi
  done
  env_value=$text
}

# Sets bytes from a size such as 512m or 1.5g.
to_bytes() {
  local pattern='^([0-9]{1,15})(\.([0-9]{1,6}))?(([kKmMgG])([iI]?[bB])?|[bB])?$' unit=1 whole fraction
  [[ $1 =~ $pattern ]] || return 1
  whole=$((10#${BASH_REMATCH[1]}))
  fraction=${BASH_REMATCH[3]:-0}
  case ${BASH_REMATCH[5]} in
    [kK]) unit=$((1 << 10)) ;;
    [mM]) unit=$((1 << 20)) ;;
    [gG]) unit=$((1 << 30)) ;;
  esac
  ((whole < (1 << 60) / unit)) || return 1
  bytes=$((whole * unit + 10#$fraction * unit / 10 ** ${#fraction}))
}

# check KIND VALUE SOURCE
check() {
  local expected port='^((\[[0-9a-fA-F:]+\]|[0-9.]+):)?([1-9][0-9]{0,4})$'
  if [[ $2 == *[$'\n\r']* ]]; then fail "$3 must be one line of text" 2; fi
  case $1 in
    port)
      if [[ $2 =~ $port ]] && ((BASH_REMATCH[3] <= 65535)); then return; fi
      expected="a port from 1 to 65535, or ADDRESS:PORT"
      ;;
    unit)
      if [[ $2 == cpu || $2 == cuda* || $2 == rocm* ]]; then return; fi
      expected="cpu, cuda or rocm"
      ;;
    number)
      if [[ $2 =~ ^[0-9]*\.?[0-9]+$ ]]; then return; fi
      expected="a number such as 4 or 0.5"
      ;;
    size)
      if to_bytes "$2"; then return; fi
      expected="a size such as 512m or 1.5g, or 0"
      ;;
    folder)
      if [[ $2 != *:* ]]; then return; fi
      expected="a path without a colon"
      ;;
    *) return ;;
  esac
  fail "$3 must be $expected, but is '$2'" 2
}

# export_settings [check]: hands the settings to Compose through the environment, which it takes
# word for word. Its versions disagree on the quoting in .env.
export_settings() {
  local row key
  for ((row = 0; row < ${#SETTINGS[@]}; row += SETTING_WIDTH)); do
    key=${PREFIX}_${SETTINGS[row + 1]}
    get_env "$key" || env_value=
    env_value=${env_value:-${SETTINGS[row + 4]}}
    if [[ $# == 1 ]]; then check "${SETTINGS[row]}" "$env_value" "$key in $APP_HOME/.env"; fi
    if [[ ${SETTINGS[row]} == folder ]]; then
      resolve_folder "$env_value"
      env_value=$host_path
    fi
    export "$key=$env_value"
  done
}

# Docker's memswap_limit counts memory and swap together.
set_memswap() {
  local memory=${PREFIX}_MEMORY swap=${PREFIX}_SWAP swap_bytes total
  to_bytes "${!swap}"
  swap_bytes=$bytes
  to_bytes "${!memory}"
  if ((bytes == 0)); then
    total=0
    if ((swap_bytes > 0)); then echo "$NAME: --swap has no effect without --memory" >&2; fi
  elif ((swap_bytes == 0)); then
    total=${!memory}
  else
    total=$((bytes + swap_bytes))
  fi
  set_env "${PREFIX}_MEMSWAP" "$total"
  export "${PREFIX}_MEMSWAP=$total"
}

open_env() {
  [[ -r $APP_HOME/.env ]] ||
    fail "cannot read $APP_HOME/.env; run this as the user who installed $NAME, or install it again"
  read_env
}

load_settings() {
  open_env
  export_settings
}

compose() {
  local unit=${PREFIX}_PROCESSING_UNIT files=(-f "$APP_HOME/docker-compose.yml")
  case ${!unit} in
    cuda*) files+=(-f "$APP_HOME/docker-compose.cuda.yml") ;;
    rocm*) files+=(-f "$APP_HOME/docker-compose.rocm.yml") ;;
  esac
  docker compose --env-file "$APP_HOME/.env" "${files[@]}" "$@"
}

is_running() {
  [[ -n $(compose ps --status running --quiet 2>/dev/null </dev/null) ]]
}

# Sets row to the setting that has this flag.
find_flag() {
  for ((row = 0; row < ${#SETTINGS[@]}; row += SETTING_WIDTH)); do
    if [[ $1 == -* && ($1 == "${SETTINGS[row + 2]}" || $1 == "${SETTINGS[row + 3]}") ]]; then
      return 0
    fi
  done
  return 1
}

# Nothing is saved until every flag has passed, and the user has agreed.
start() {
  local up=(up --force-recreate) row flag value
  open_env
  while (($# > 0)); do
    flag=${1%%=*}
    if [[ $1 == -d ]]; then
      up=(up --force-recreate -d)
    elif find_flag "$flag"; then
      if [[ $1 == *=* ]]; then
        value=${1#*=}
      else
        (($# > 1)) || fail "$flag needs a value" 2
        shift
        value=$1
      fi
      check "${SETTINGS[row]}" "$value" "$flag"
      set_env "${PREFIX}_${SETTINGS[row + 1]}" "$value"
    elif [[ $1 == -h || $1 == --help ]]; then
      usage
      return
    elif [[ $1 == -* ]]; then
      fail "unknown flag '$flag'; see $NAME --help" 2
    else
      fail "unexpected '$1': a value needs its flag, and -d means detached; see $NAME --help" 2
    fi
    shift
  done
  export_settings check
  set_memswap
  if is_running && ! confirm "$NAME is running. Recreate it?"; then
    echo "Nothing changed."
    return
  fi
  write_env
  compose "${up[@]}"
}

# Runs a command that changes the folder this one is in, through sudo if that takes root.
privileged() {
  if [[ -w ${COMMAND%/*} ]]; then "$@"; else sudo "$@"; fi
}

upgrade() {
  local user was_running=false
  user=$(id -u)
  if [[ $user == 0 ]]; then user=${SUDO_UID:-0}; fi
  [[ $user == "$OWNER_UID" ]] ||
    fail "upgrade must be run by the user who installed $NAME (id $OWNER_UID), not by id $user"
  load_settings
  if is_running; then
    was_running=true
    if ! confirm "$NAME is running. Stop it for the upgrade?"; then
      echo "Nothing changed."
      return
    fi
  fi
  download=$(mktemp)
  trap 'rm -f "$download"' EXIT
  curl -fsSL --connect-timeout 30 --max-time 300 "$INSTALLER_URL" >"$download" ||
    fail "cannot download $INSTALLER_URL; nothing changed"
  privileged true
  if $was_running; then compose down </dev/null; fi
  privileged env "LOCKBOX_BIN_DIR=${COMMAND%/*}" bash "$download" </dev/null
  echo "Upgraded $NAME."
  if $was_running && confirm "Start $NAME again?"; then "$COMMAND" start -d; fi
}

uninstall() {
  if ! confirm "Uninstall $NAME?"; then
    echo "Nothing changed."
    return
  fi
  (load_settings && compose down </dev/null) ||
    echo "$NAME: could not stop the container; check with docker ps" >&2
  privileged rm -f "$COMMAND"
  if confirm "Also delete $APP_HOME, with its keys and work files?"; then
    # The container may have left files that belong to root.
    rm -rf "$APP_HOME" 2>/dev/null || sudo rm -rf "$APP_HOME"
  fi
  echo "Uninstalled $NAME."
}

main() {
  local action=${1:-help}
  case $action in
    help | -h | --help) usage ;;
    start) start "${@:2}" ;;
    logs)
      load_settings
      compose "$@"
      ;;
    stop | status | upgrade | uninstall)
      (($# == 1)) || fail "$action takes no arguments, but got '$2'" 2
      case $action in
        stop) load_settings; compose down ;;
        status) load_settings; compose ps ;;
        upgrade) upgrade ;;
        uninstall) uninstall ;;
      esac
      ;;
    *) fail "unknown command '$action'; see $NAME --help" 2 ;;
  esac
}

main "$@"
