CARGO ?= cargo
PEERS := $(abspath $(or $(CARGO_TARGET_DIR),target))/peers
TOOLS := anvil/node_modules/.bin

.PHONY: run test test-full test-install test-rocksdb test-long bench fuzz lint contract

## Start the demo: a log, three witnesses and a local chain.
run: anvil/node_modules/.has-anvil
	exec $(CARGO) run --locked -- demo

## Every test that needs no system package.
test: anvil/node_modules/.has-anvil
	$(CARGO) test --locked
	$(MAKE) -C web test
ifdef MOORLOG_VECTORS
	$(CARGO) test --locked --test moorlog -- --ignored vectors::
endif

## The tests that need system packages. .ci/run shows how to install them.
test-full:
	cd tests/peers && go build -o $(PEERS)/ tool ./checkproof
	MOORLOG_PEERS=$(PEERS) $(CARGO) test --locked --lib --test moorlog -- --ignored --skip vectors::
	$(MAKE) -C web test-full

## Install from a package and from git, and use the result outside the checkout.
test-install:
	CARGO='$(CARGO)' tests/install.sh

## The store's own tests again, on RocksDB.
test-rocksdb: anvil/node_modules/.has-anvil
	$(CARGO) clippy --locked --all-targets --features rocksdb -- -D warnings
	$(CARGO) test --locked --features rocksdb --lib --test moorlog -- store:: backup:: durability:: history:: released::

test-long:
	MOORLOG_TEST_KILLS=1000 $(CARGO) test --locked --test moorlog -- kills_at_random_moments

## The figures of docs/performance.md. It needs Go, and PostgreSQL for one row.
bench:
	cd tests/peers && go build -o $(PEERS)/ ./tesseralog github.com/transparency-dev/tessera/cmd/fsck
	MOORLOG_PEERS=$(PEERS) $(CARGO) bench --locked --features "$(FEATURES)" --bench compare -- $(ONLY)

## Fuzz each parser for a while. It needs `cargo install cargo-fuzz`, and no sanitizer, since we have no unsafe code.
FUZZ_SECONDS ?= 45
FUZZ_TARGETS ?= $(notdir $(wildcard fuzz/seeds/*))
fuzz: fuzz/Cargo.lock
	for target in $(FUZZ_TARGETS); do \
	  mkdir -p fuzz/corpus/$$target && \
	  $(CARGO) fuzz run --sanitizer none --codegen-units 16 $$target fuzz/corpus/$$target fuzz/seeds/$$target -- \
	    -max_total_time=$(FUZZ_SECONDS) -timeout=10 -rss_limit_mb=1024 || exit; \
	done

# So that the versions which are fuzzed are those which ship.
fuzz/Cargo.lock: Cargo.lock
	cp $< $@

lint: anvil/build/compile.js fuzz/Cargo.lock
	$(CARGO) fmt --check
	$(CARGO) clippy --locked --all-targets -- -D warnings
	$(CARGO) clippy --locked --all-targets --no-default-features -- -D warnings
	$(CARGO) clippy --locked --all-targets --no-default-features --features witness -- -D warnings
	RUSTDOCFLAGS='-D warnings' $(CARGO) doc --locked --no-deps
	$(CARGO) fmt --check --manifest-path fuzz/Cargo.toml
	$(CARGO) clippy --manifest-path fuzz/Cargo.toml -- -D warnings
	cd anvil && node_modules/.bin/biome ci
	$(TOOLS)/solhint --disc --noPoster --max-warnings 0 --config contracts/.solhint.json 'contracts/*.sol'
	node anvil/build/compile.js --check
	cd tests/peers && test -z "$$(gofmt -l .)" && go vet ./...
	$(MAKE) -C web lint
	shellcheck .ci/run tests/*.sh

## Compile the contract again, after changing its source.
contract: anvil/build/compile.js
	node anvil/build/compile.js

anvil/node_modules/.has-anvil: anvil/package-lock.json
	cd anvil && npm ci --ignore-scripts --omit=dev
	touch $@

anvil/node_modules/.has-tools: anvil/package-lock.json
	cd anvil && npm ci --ignore-scripts --include=dev
	touch $@ anvil/node_modules/.has-anvil

anvil/build/compile.js: anvil/compile.ts anvil/node_modules/.has-tools
	$(TOOLS)/tsc --project anvil
