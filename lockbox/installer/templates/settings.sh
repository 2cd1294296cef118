NAME=@@name@@
PREFIX=@@prefix@@

# One row a setting: kind, name in .env, long flag, other flag, default, description.
SETTING_WIDTH=6
# shellcheck disable=SC1003,SC1111,SC1112,SC2016,SC2088 # The rows are text, whatever they resemble.
SETTINGS=(
  @@settings@@
)

fail() {
  printf '%s: %s\n' "$NAME" "$1" >&2
  exit "${2:-1}"
}

# Sets host_path to a volume's folder as an absolute path.
resolve_folder() {
  case $1 in
    /*) host_path=$1 ;;
    \~ | \~/*) host_path=${APP_HOME%/*}${1#\~} ;;
    *) host_path=$APP_HOME/${1#./} ;;
  esac
}

# Replaces .env with standard input in one step, keeping its owner and mode.
replace_env() {
  local target draft
  target=$(readlink -f "$APP_HOME/.env")
  draft=$(mktemp "$target.XXXXXX")
  if ! { cp -p "$target" "$draft" && cat >"$draft" && mv -f "$draft" "$target"; }; then
    rm -f "$draft"
    fail "cannot write $target"
  fi
}

# Reads .env into ENV_LINES. It is never run as a script. Compose reads the same file, so one that
# an editor saved as UTF-16, or with a byte-order mark or CRLF, is saved again as plain UTF-8.
read_env() {
  local LC_ALL=C file=$APP_HOME/.env text line
  case $(od -An -N2 -tx1 "$file" | tr -d ' ') in
    fffe | feff) text=$(iconv -f UTF-16 -t UTF-8 "$file") ;;
    ??00) text=$(iconv -f UTF-16LE -t UTF-8 "$file") ;;
    00??) text=$(iconv -f UTF-16BE -t UTF-8 "$file") ;;
    *) text=$(cat "$file") ;;
  esac || fail "cannot read $file; save it as UTF-8"
  text=${text#$'\xef\xbb\xbf'}
  text=${text//$'\r\n'/$'\n'}
  text=${text//$'\r'/$'\n'}
  ENV_LINES=()
  while IFS= read -r line; do ENV_LINES+=("$line"); done <<<"${text%$'\n'}"
  if ! printf '%s\n' "${ENV_LINES[@]}" | cmp -s - "$file"; then write_env; fi
}

write_env() {
  printf '%s\n' "${ENV_LINES[@]}" | replace_env
}

# find_env KEY [BEFORE]: sets env_index to the last line that assigns KEY.
find_env() {
  local LC_ALL=C pattern="^[[:space:]]*(export[[:space:]]+)?$1[[:space:]]*="
  for ((env_index = ${2:-${#ENV_LINES[@]}} - 1; env_index >= 0; env_index--)); do
    if [[ ${ENV_LINES[env_index]} =~ $pattern ]]; then return 0; fi
  done
  return 1
}

# set_env KEY VALUE: changes ENV_LINES, quoting so that no reader runs or expands any of VALUE.
set_env() {
  local LC_ALL=C value=$2 special
  if [[ $value == *[\'\\]* ]]; then
    for special in \\ \" \$ \`; do value=${value//"$special"/\\"$special"}; done
    value=\"$value\"
  elif [[ $value == *[^A-Za-z0-9_./:,@%+=-]* ]]; then
    value=\'$value\'
  fi
  if find_env "$1"; then ENV_LINES[env_index]=$1=$value; else ENV_LINES+=("$1=$value"); fi
}
