.PHONY: demo test unit lint bench accuracy soak upgrade dates fuzz conformance clients compatibility examples openapi reference dump-fixture

demo: ## Serve a simulated book on a private PostgreSQL
	@test -n "$$DATABASE_URL" || scripts/install postgres
	@scripts/install compiler
	cargo run --locked -- demo

test: ## Run the tests, on a private PostgreSQL and in headless Chromium
	@scripts/install compiler postgres
	@scripts/install browser || echo "Without Chromium and ChromeDriver the browser test is skipped."
	@scripts/install test-tools || echo "Without Node.js and Python the tests of sign-in and Parquet are skipped."
	@scripts/install proxies || echo "Without nginx, PgBouncer and promtool their tests are skipped."
	@scripts/install shell-tools || echo "Without curl and jq the tests of the documented commands are skipped."
	@scripts/install spreadsheet || echo "Without LibreOffice the tests of a quote's workbook are skipped."
	cargo test --locked

unit: ## Run only the tests beside the code, which need no database
	@scripts/install compiler
	cargo test --locked --lib

lint:
	@scripts/install compiler linters test-tools
	cargo fmt --check
	rustfmt --check --edition 2024 fuzz/fuzz_targets/*.rs
	cargo clippy --locked --all-targets -- -D warnings
	scripts/shared-build
	shellcheck .ci/run scripts/* examples/shell.sh
	npx --yes @biomejs/biome@2.2.4 lint --error-on-warnings src/web/assets src/api/docs examples/clients examples/front-end tests/tools/*.mjs
	target/python/bin/ruff check examples tests/tools
	target/python/bin/mypy --strict --cache-dir target/mypy examples/analysis
	npx --yes --package typescript@5.9.3 tsc --allowJs --checkJs --strict --noEmit --target es2022 --module es2022 src/web/assets/*.js
	npx --yes --package typescript@5.9.3 tsc --allowJs --checkJs --strict --noEmit --target es2022 --module es2022 src/api/docs/*.js examples/front-end/*.js
	REDOCLY_TELEMETRY=off REDOCLY_SUPPRESS_UPDATE_NOTICE=true tests/tools/node_modules/.bin/redocly lint openapi/openapi.json
	tests/tools/node_modules/.bin/spectral lint --fail-severity hint openapi/openapi.json

bench: ## Measure each performance target beside its baseline
	@scripts/install compiler postgres baselines
	cargo bench --locked --bench targets

accuracy: ## Back-test auto on the real books in ../shared
	@scripts/install compiler postgres
	cargo bench --locked --bench accuracy

soak: ## A thousand kills, failovers and silent links while three replicas write
	@scripts/install compiler postgres
	SOAK="910 30" cargo test --release --locked --test service crashes -- --nocapture

upgrade: ## Upgrade from the first release while it is at work
	@scripts/install compiler postgres
	scripts/upgrade

dates: ## Run the tests with both clocks at three later days
	@scripts/install compiler postgres browser test-tools proxies shell-tools spreadsheet clocks
	scripts/dates --test service --test library

conformance: ## Run schemathesis against the OpenAPI document
	@scripts/install compiler postgres python
	scripts/conformance

clients: ## Generate a Python and a TypeScript client, and check and run their examples
	@scripts/install compiler postgres test-tools shell-tools
	scripts/clients

compatibility: ## Hold the library against both releases
	@scripts/install compiler
	scripts/compatibility

FUZZ = cargo fuzz run --sanitizer none --no-trace-compares --codegen-units 16 reader

# A long input spends most of its time in the search for a header, so short ones get a run of their own.
fuzz: ## Fuzz the file readers for half an hour
	@command -v cargo-fuzz >/dev/null || cargo install --locked cargo-fuzz
	mkdir -p fuzz/corpus/short fuzz/corpus/reader
	$(FUZZ) fuzz/corpus/short fuzz/seeds -- -max_total_time=900 -max_len=400 -len_control=0 -timeout=20
	$(FUZZ) fuzz/corpus/reader fuzz/seeds tests/files examples/broker -- -max_total_time=900 -max_len=65536 -len_control=0 -timeout=20

examples: ## Record the demo's answers as the document's examples, and write the document again
	WRITE_EXAMPLES=1 cargo test --locked --test service real_answer
	$(MAKE) openapi

openapi: ## Write the OpenAPI document again
	cargo run --quiet -- openapi > openapi/openapi.new && mv openapi/openapi.new openapi/openapi.json

reference: ## Write the pages of warnings and errors again
	WRITE_REFERENCE=1 cargo test --locked --lib notices::reference

dump-fixture: ## Keep a dump of the newest schema, for all later migrations to be tested on
	KEEP_DUMP=$(CURDIR)/tests/dumps/schema-$$(ls migrations | tail -1 | cut -c1-4).sql.gz cargo test --test service a_dump_restored
