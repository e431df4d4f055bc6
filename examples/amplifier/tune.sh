#!/bin/sh
# Tunes a transistor amplifier with ngspice, on two workers. The study is amplifier.db, in the
# present folder; run this again to resume it.
#
#     examples/amplifier/tune.sh [ADDRESS]
set -eu
example=$(dirname "$0")
address=${1:-tcp://127.0.0.1:5555}

[ -e amplifier.db ] || asktell create amplifier.db "$example/problem.toml"

# Workers may start before the server, or long after it.
for name in first second; do
    asktell worker "$address" --name "$name" --reconnect-for 30 --timeout 60 \
        --template "$example/amplifier.cir" \
        --match '^mhz = (?P<mhz>\S+)' \
        --match '^gain = (?P<gain>\S+)' \
        --match '^power = (?P<power>\S+)' \
        -- ngspice -b amplifier.cir &
done

asktell serve amplifier.db --bind "$address"
wait
