PYTHON ?= python3
BIN := .venv/bin

.PHONY: report report-trial report-ist3 test lint wheel bench lab docs

# Side by side, since a report uses only one core while it starts and draws.
report: .venv/.base
	@$(MAKE) --no-print-directory -j 2 report-trial report-ist3
	@echo "The reports are $(CURDIR)/output/trial/report.html and $(CURDIR)/output/ist3/report.html"

report-trial: .venv/.base
	$(BIN)/iteval-lab report trial --params iteval_lab/template/parameters.yml --out output/trial

# Its messages are shown when it ends, so that two progress bars do not share a line.
report-ist3: .venv/.base
	@messages=$$($(BIN)/iteval-lab report ist3 -p engine compiled -p n_boot 200 --out output/ist3 2>&1); \
	status=$$?; printf '\n%s\n' "$$messages"; exit $$status

test: .venv/.dev
	$(BIN)/pytest -n 2 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

wheel: .venv/.dev
	PYTHON=$(BIN)/python .ci/wheel

# Always from scratch, since the guide, the tutorials and the reference are made from the code.
docs: .venv/.docs
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir build/docs/doctrees . build/docs/site
	@echo "The manual is $(CURDIR)/build/docs/site/index.html"

bench: .venv/.base
	$(BIN)/python -m benchmarks.speed

lab: .venv/.lab
	$(BIN)/jupyter lab

.venv/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.dev .venv/.lab .venv/.docs: .venv/.%: .venv/.base
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@
