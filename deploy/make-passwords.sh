#!/bin/sh
# Adds a random password to .env, beside compose.yaml, for each login that has none.
set -eu
file="$(dirname "$0")/.env"
umask 077
touch "$file"
for login in DAEMON SENDER READER SIMULATOR GRAFANA NATS; do
    grep -q "^${login}_PASSWORD=" "$file" && continue
    [ -z "$(tail -c 1 "$file")" ] || echo >>"$file"
    password=$(od -An -v -N16 -tx1 /dev/urandom | tr -d ' \n')
    echo "${login}_PASSWORD=$password" >>"$file"
done
echo "The passwords are in $file"
