CARGO ?= cargo
TOOLS := node_modules/.bin
INSTALLED := node_modules/.installed
TALLY := $(CURDIR)/build/second-opinions.txt
# These Rust tests verify no evidence, or evidence that only the Rust program covers.
NO_CORPUS := api audit contract custody demo durability foreign manual monitor witness_protocol

.PHONY: lint test test-full bundle library program

lint: $(INSTALLED)
	$(TOOLS)/biome ci --error-on-warnings
	$(TOOLS)/tsc
	node scripts/bundle.js --check

## The package's own tests, then the Rust tests' evidence through both verifiers.
test: library program
	node --test --test-reporter=spec test/*.test.js
	rm -f $(TALLY)
	MOORLOG_SECOND_OPINION=$(TALLY) $(CARGO) test --locked --test moorlog -- $(NO_CORPUS:%=--skip %::)
	node test/corpus.js $(TALLY)

## The page in Chromium, which is found on PATH or named by CHROMIUM.
test-full: library program
	node --test --test-reporter=spec test/browser/*.test.js

## Build the page again, after changing its source.
bundle: $(INSTALLED)
	node scripts/bundle.js

library: $(INSTALLED)
	rm -rf dist
	$(TOOLS)/tsc --project tsconfig.library.json

# Cargo's messages tell the tests where the program is.
program:
	mkdir -p build
	$(CARGO) build --locked --message-format=json-render-diagnostics > build/cargo.ndjson

$(INSTALLED): package-lock.json
	npm ci --ignore-scripts --include=dev
	touch $@
