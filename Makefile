# Every path is relative, so the checkout may lie in a folder with a space in its name.
PYTHON ?= python3
PORT ?= 8000
SEED ?= 1
STEPS ?= 100000
BIN := .venv/bin
CARNET := $(BIN)/carnet
BOOKING_APP_MODULES := examples/booking-app/node_modules/.package-lock.json
# With this copy, the app builds out of the repository too.
APP_SCHEMA := examples/booking-app/schema.graphql

.PHONY: demo app booking-app booking-app-types picture test simulate bench chaos lint format schema migration lock

demo: .venv/runtime-installed
	@! command -v npm >/dev/null || $(CARNET) graphiql install || true
	@[ -z "$$CARNET_DATABASE_URL" ] || $(CARNET) migrate
	@exec $(CARNET) serve --demo --port $(PORT)

app: .venv/runtime-installed $(BOOKING_APP_MODULES)
	@cd examples/booking-app && npm run --silent build

# A line for each request would bury the sign-in codes.
booking-app: app
	@echo "Sign in as patient2@example.com, reception@example.com or anyone new. Codes appear below."
	@[ -z "$$CARNET_DATABASE_URL" ] || $(CARNET) migrate
	@CARNET_LOG_LEVEL=warning exec $(CARNET) serve --demo --port $(PORT) --app examples/booking-app/dist

booking-app-types: $(BOOKING_APP_MODULES)
	cd examples/booking-app && npm run --silent check

picture: .venv/dev-installed $(BOOKING_APP_MODULES)
	$(BIN)/python -m pytest -q tests/examples/picture.py

# Many tests start the command, which is much quicker from cached bytecode.
# Many wait for a job or a browser, so three processes keep two cores busy.
test: .venv/dev-installed $(if $(shell command -v npm),tests/clients/node_modules/.package-lock.json $(BOOKING_APP_MODULES))
	env -u PYTHONDONTWRITEBYTECODE $(BIN)/python -m pytest -n 3 --dist loadgroup --no-loadscope-reorder $(ARGS)

simulate: .venv/dev-installed
	SIMULATION_SEED=$(SEED) SIMULATION_STEPS=$(STEPS) $(BIN)/python -m pytest -q -o faulthandler_timeout=0 tests/simulation

bench: .venv/dev-installed bench/postgraphile/node_modules/.package-lock.json $(BOOKING_APP_MODULES)
	$(BIN)/python -m bench $(ARGS)

chaos: .venv/dev-installed
	$(BIN)/python -m chaos $(ARGS)

lint: .venv/dev-installed $(if $(shell command -v npm),booking-app-types)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(CARNET) schema | diff -u schema/schema.graphql - || { echo "Run 'make schema'."; exit 1; }
	cmp schema/schema.graphql $(APP_SCHEMA) || { echo "Run 'make schema'."; exit 1; }

format: .venv/dev-installed
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format --quiet .

schema: .venv/runtime-installed
	$(CARNET) schema > .venv/schema.graphql && mv .venv/schema.graphql schema/schema.graphql
	cp schema/schema.graphql $(APP_SCHEMA)
	$(CARNET) schema --clients > schema/clients.json

migration: .venv/dev-installed
	$(BIN)/python -m migrations "$(NAME)"
	$(BIN)/ruff format --quiet migrations

LOCK := $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
lock: .venv/dev-installed
	$(LOCK) pyproject.toml -o requirements.txt
	$(LOCK) pyproject.toml --extra dev -c requirements.txt -o requirements-dev.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Carnet needs Python 3.11 or later.")'
	$(PYTHON) -m venv .venv

.venv/runtime-installed: requirements.txt pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	@touch $@

.venv/dev-installed: requirements-dev.txt .venv/runtime-installed
	$(BIN)/python -m pip install --quiet --requirement requirements-dev.txt
	@touch $@

%/node_modules/.package-lock.json: %/package-lock.json
	cd $* && npm ci --silent --no-audit --no-fund
