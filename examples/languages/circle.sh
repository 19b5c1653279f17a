#!/bin/sh
# The smallest circle around some points, with curl and jq.
set -eu
sessions=${CUTPLANE_URL:-http://127.0.0.1:7878}/v1/sessions

oracle='
  .request as {$id, $x}
  | [[0, 0], [4, 0], [1, 3], [2, 2]]
  | map([$x[0] - .[0], $x[1] - .[1]])
  | max_by(hypot(.[0]; .[1]))
  | hypot(.[0]; .[1]) as $distance
  | {request: $id, f: $distance, g: map(. / $distance)}'

# An answer is safe to send twice, so retries ride out a restart of the server.
call() {
  reply=$(curl -sS --fail-with-body --retry 5 --retry-connrefused \
    ${CUTPLANE_TOKEN:+--oauth2-bearer "$CUTPLANE_TOKEN"} "$@") || { printf '%s\n' "$reply" >&2; exit 1; }
}
read_reply() { printf '%s' "$reply" | jq -cr "$1"; }

call "$sessions" -d '{"x0": [0, 0], "stop": {"tolerance": 1e-8}}'
session=$sessions/$(read_reply .id)
while :; do
  case $(read_reply .status) in
    waiting) answer=$(read_reply "$oracle"); call "$session/answers" -d "$answer" ;;
    computing) call "$session?after=$(read_reply .calls)&wait=30" ;;
    *) break ;;
  esac
done
call "$session/result"
read_reply '"\(.status): radius \(.f) around \(.x | join(" "))"'
