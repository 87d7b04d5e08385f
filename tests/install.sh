#!/usr/bin/env bash
# Installs the program in each way that docs/installing.md gives, and uses it outside the checkout.
# The builds are unoptimised and share the target directory, so that the dependencies are reused.
set -euo pipefail
cd "$(dirname "$0")/.."

cargo="${CARGO:-cargo}"
target="${CARGO_TARGET_DIR:-$PWD/target}"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
export CARGO_INCREMENTAL=0

install_as() {
  "$cargo" install --quiet --locked --debug --target-dir "$target" --root "$scratch/$1" "${@:2}"
}

# refuses WORDS COMMAND...: the command must exit 2 and say the words.
refuses() {
  local said status=0
  said="$("${@:2}" 2>&1)" || status=$?
  [[ $status -eq 2 && $said == *"$1"* ]] || { echo "${*:2}: exit $status: $said" >&2; return 1; }
}

use() (
  cd "$scratch/$1"
  bin/moorlog init log --origin example.com/audit >/dev/null
  mkfifo announced
  bin/moorlog serve log --listen 127.0.0.1:0 >announced &
  server=$!
  trap 'kill "$server"; wait "$server"' EXIT
  read -r line <announced
  url="${line##* }"
  curl --silent --show-error --fail --noproxy '*' --output page.html "$url/"
  cmp page.html "$OLDPWD/web/bundle/page.html"
  echo '{"eventType":"note","payload":"hello"}' |
    bin/moorlog append --log "$url" --token-file log/admin.token --stream s
  bin/moorlog export --log "$url" --token-file log/admin.token --stream s --out evidence.zip
  bin/moorlog verify evidence.zip --policy log/policy.txt >/dev/null
  refuses "install Foundry" env -u MOORLOG_ANVIL PATH=/nonexistent bin/moorlog demo
)

"$cargo" package --quiet --locked --no-verify --allow-dirty --target-dir "$scratch"
archive=("$scratch"/package/moorlog-*.crate)
bytes=$(wc -c <"${archive[0]}")
echo "The archive has $bytes bytes."
((bytes < 1 << 20))
mkdir "$scratch/source"
tar -xzf "${archive[0]}" -C "$scratch/source" --strip-components 1

install_as packaged --path "$scratch/source"
use packaged

install_as cloned --git "file://$PWD" moorlog
use cloned

install_as auditor --path "$scratch/source" --no-default-features
auditor="$scratch/auditor/bin/moorlog"
"$auditor" verify "$scratch/cloned/evidence.zip" --policy "$scratch/cloned/log/policy.txt" >/dev/null
refuses "--features server" "$auditor" serve log
refuses "--features witness" "$auditor" witness serve w

# The smaller builds leave out what they promise to.
stores='fjall|object_store|tokio-postgres'
for build in ":$stores|axum|cryptoki" "witness:$stores"; do
  tree="$("$cargo" tree --locked --edges normal --prefix none --no-default-features --features "${build%%:*}")"
  if grep -E "^(${build#*:}) " <<<"$tree"; then exit 1; fi
done
echo "Every installation works."
