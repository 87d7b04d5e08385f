#!/usr/bin/env bash
# Writes a small log and its evidence into a new folder, for tests/moorlog/released.rs to open for good.
# Run it for each new format version: tests/freeze.sh PROGRAM tests/moorlog/data/format-N
# The program needs the feature rocksdb, and MOORLOG_POSTGRES_URL must name an empty database.
set -euo pipefail
moorlog="$(realpath "$1")"
mkdir "$2"
out="$(realpath "$2")"
scratch="$(mktemp -d)"
trap 'jobs -p | xargs -r kill; rm -rf "$scratch"' EXIT
cd "$scratch"

# Starts a server, and sets `pid` and `url`.
serve() {
  : >listening
  "$moorlog" "$@" --listen 127.0.0.1:0 >listening &
  pid=$!
  until url="$(grep -o 'http://.*' listening)"; do
    kill -0 "$pid"
    sleep 0.1
  done
}
post() { curl -fsS "$url$1" -H @<(echo "Authorization: Bearer $MOORLOG_TOKEN") --data-binary "$2"; }

"$moorlog" init log --origin released.example/log
log_key="$(sed -n 's/^log //p' log/policy.txt)"
witness_key="$("$moorlog" witness init witness --name released.example/witness)"
"$moorlog" witness add-log witness "$log_key"
serve witness serve witness
printf 'log %s\nwitness w %s\nquorum w\n' "$log_key" "$witness_key" >"$out/policy.txt"
sed "/^witness/s|\$| $url|" "$out/policy.txt" >log/policy.txt
witness=$pid
serve serve log
MOORLOG_TOKEN="$(cat log/admin.token)"
export MOORLOG_TOKEN

post /v1/streams/s/events '{"eventType":"authority.set","id":"first","payload":{"limit":1.5,"by":"Zoë"}}' >"$out/reply.json"
post /v1/streams/s/events '{"eventType":"note","payload":"to be erased"}' >/dev/null
post /v1/batch "$(for number in $(seq 300); do printf '{"digest":"%064x"}\n' "$number"; done)" >/dev/null
"$moorlog" keys rotate --log "$url"
"$moorlog" erase --log "$url" --stream s --seq 1 --reason test
post /v1/streams/s/events '{"eventType":"note","sets":"last","payload":null}' >/dev/null
"$moorlog" token create --log "$url" --name reader --scope read >reader.token
"$moorlog" export --log "$url" --stream s --with-entries --out "$out/package.zip"
curl -fsS "$url/v1/proofs/3" >"$out/digest.tlog-proof"
kill "$pid" "$witness"
wait

cp "$out/policy.txt" log/policy.txt
"$moorlog" backup log --out "$out/log.backup"
python3 -m zipfile -c "$out/directories.zip" log witness reader.token

restore_into() {
  rm -r log/data
  sed -i "s/^engine = .*/engine = \"$1\"/" log/moorlog.toml
  "$moorlog" restore log "$out/log.backup"
}
restore_into rocksdb
# Opening it again turns its journal into table files.
"$moorlog" backup log --out again.backup
rm log/data/rocksdb/LOG*
(cd log && python3 -m zipfile -c "$out/rocksdb.zip" data)
restore_into postgres

pg_dump --no-owner --inserts "$MOORLOG_POSTGRES_URL" | grep -v '^\\\|^--\|^$' >"$out/postgres.sql"
