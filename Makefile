PYTHON ?= python3
BIN := .venv/bin

.PHONY: bench demo docs test test-slow drill drill-cluster lint

demo: .venv/all
	$(BIN)/mendwatch demo $(ARGS)

test: .venv/dev
	$(BIN)/pytest -q -n 4 --dist loadgroup -m 'not slow' $(ARGS)

test-slow: .venv/dev
	$(BIN)/pytest -q -n 3 -m slow $(ARGS)

drill: .venv/dev
	$(BIN)/python -m tests.drill $(ARGS)

drill-cluster: .venv/dev
	$(BIN)/python -m tests.drill.cluster $(ARGS)

# The two peers are only measured, so they stay out of the environment.
bench: .venv/dev
	test -d .venv/peers || $(BIN)/pip install --quiet --no-deps --target .venv/peers \
		mqtt-exporter==1.12.1 stormpy==2.0.0 Deprecated wrapt || echo "going on without the peers"
	PYTHONPATH=.venv/peers $(BIN)/python -m benchmarks.speed $(ARGS)

docs: .venv/dev
	$(BIN)/python -m tools.generate

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# One stamp file for each set of extras that has been installed.
.venv/all .venv/dev: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mendwatch needs Python 3.11 or later; name one with PYTHON=")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[$(@F)]'
	touch $@
