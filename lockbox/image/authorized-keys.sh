#!/bin/sh
# Prints authorized_keys as plain UTF-8, however it was saved.
file=/etc/lockbox/authorized_keys
export LC_ALL=C
case $(od -An -N2 -tx1 "$file" | tr -d ' ') in
  fffe | feff) iconv -f UTF-16 -t UTF-8 "$file" ;;
  ??00) iconv -f UTF-16LE -t UTF-8 "$file" ;;
  00??) iconv -f UTF-16BE -t UTF-8 "$file" ;;
  *) cat "$file" ;;
esac | sed 's/^\xef\xbb\xbf//' | tr '\r' '\n'
