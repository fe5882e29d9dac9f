# shellcheck shell=bash
# Replaying requests with the answers that CouchDB gave, if they are beside the checkout.
# scripts/test and the test of three nodes in crates/cli/tests/server/cluster use this.

REPLAY=$(dirname "${BASH_SOURCE[0]}")/../../../shared/conformance/replay.py
CONFORMANCE_AREAS=(
  server documents attachments revisions all_docs changes selectors mango partitions functions
  views collation security
)

has_recordings() {
  [[ -f $REPLAY ]] && return
  echo "Skipped: there are no recorded answers at $REPLAY"
  return 1
}

# replay URL: the URL names the admin of a throw-away server. The last line is the total.
replay() {
  python3 "$REPLAY" "$1" "${CONFORMANCE_AREAS[@]}"
}
