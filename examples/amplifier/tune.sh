#!/bin/sh
# Tunes a transistor amplifier with ngspice, on two workers. The study is amplifier.db, in the
# present folder; run this again to resume it.
#
#     examples/amplifier/tune.sh [--front] [ADDRESS]
#
# With --front it finds what bandwidth costs in power, in amplifier-front.db. To see that, run
# `asktell plot amplifier-front.db --kind front --to front.png`.
set -eu
example=$(dirname "$0")
problem=problem.toml study=amplifier.db
if [ "${1:-}" = --front ]; then
    problem=front.toml study=amplifier-front.db
    shift
fi
address=${1:-tcp://127.0.0.1:5555}

[ -e $study ] || asktell create $study "$example/$problem"

# Workers may start before the server, or long after it.
for name in first second; do
    asktell worker "$address" --name "$name" --reconnect-for 30 --timeout 60 \
        --template "$example/amplifier.cir" \
        --match '^mhz = (?P<mhz>\S+)' \
        --match '^gain = (?P<gain>\S+)' \
        --match '^power = (?P<power>\S+)' \
        -- ngspice -b amplifier.cir &
done

asktell serve $study --bind "$address"
wait
