#!/bin/sh
# Starts nats-server with a store as large as its data and most of the free disk together.
# The server's own default, 75% of what is free at each start, can be less than the data.
set -eu
config=$1
store=$2
used_kib=$(du -sk "$store" | cut -f 1)
free_kib=$(df -Pk "$store" | awk 'NR == 2 { print $4 }')
export MAX_FILE_STORE=$(((used_kib + free_kib * 9 / 10) * 1024))
exec nats-server --config "$config" --store_dir "$store"
