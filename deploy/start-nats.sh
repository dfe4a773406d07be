#!/bin/sh
# Starts one node of the NATS cluster with the nats.conf that lies beside this script.
#
# The server reads each variable in nats.conf as configuration syntax. A secret would break it by starting with a digit,
# holding a quote or ending in a newline. So this script takes plain text, and quotes it for the server.
#
#   TIDEGRAPH_TOKEN       what clients must send
#   NATS_ROUTE_PASSWORD   what the other nodes must send
#   NATS_NAME             this node's name
#   NATS_STORE            its folder for JetStream
#   NATS_LISTEN           HOST:PORT for clients
#   NATS_ROUTE_LISTEN     HOST:PORT for the other nodes
#   NATS_HTTP             HOST:PORT for health checks
#   NATS_PEERS            HOST:PORT of the route listener of every node, separated by spaces
set -eu

refuse() {
  echo "start-nats.sh: $1" >&2
  exit 2
}

# Prints the variable with the given name, less the line ending that it has if it came from a file.
setting() {
  value=$(printenv "$1" || true)
  value=${value%"$(printf '\r')"}
  case $value in
    # With an empty token, the server would let everyone in.
    '') refuse "$1 is empty or not set" ;;
    *[[:cntrl:]]*) refuse "$1 holds a control character, or more than one line" ;;
  esac
  printf '%s' "$value"
}

quoted() {
  printf '"%s"' "$(printf '%s\n' "$1" | sed 's/["\\]/\\&/g')"
}

# Writes every byte as %XX, as a password in a URL may need.
percent_encoded() {
  printf '%s' "$1" | od -An -v -tx1 | tr -d ' \n' | sed 's/../%&/g'
}

password=$(setting NATS_ROUTE_PASSWORD)
peers=$(setting NATS_PEERS)
routes=''
for peer in $peers; do
  routes="$routes\"nats://route:$(percent_encoded "$password")@$peer\","
done
export NATS_ROUTES="[$routes]"

for name in TIDEGRAPH_TOKEN NATS_ROUTE_PASSWORD NATS_NAME NATS_STORE NATS_LISTEN NATS_ROUTE_LISTEN NATS_HTTP; do
  text=$(setting "$name")
  export "$name=$(quoted "$text")"
done

exec nats-server --config "$(dirname "$0")/nats.conf" "$@"
