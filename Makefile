# Each target makes its own virtual environment under .venv/ and installs what it needs.
PYTHON ?= python3
VENV := .venv

# Passed through the environment, so that spaces and quotes in a name stay as they are.
export FILE SOURCE_ID

.PHONY: demo test lint docs examples validate clean

demo: $(VENV)/demo/installed
ifdef FILE
	@$(VENV)/demo/bin/gaia-astrom fit "$$FILE" $(if $(SOURCE_ID),--source-id "$$SOURCE_ID")
else
	@$(VENV)/demo/bin/gaia-astrom demo
endif

test: $(VENV)/dev/installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(VENV)/dev/bin/pytest -n auto --maxprocesses 4 $(ARGS)

lint: $(VENV)/dev/installed
	$(VENV)/dev/bin/ruff check .
	$(VENV)/dev/bin/ruff format --check .
	$(VENV)/dev/bin/mypy
	$(VENV)/dev/bin/lint-imports

docs: $(VENV)/dev/installed
	rm -rf docs/api/generated
	$(VENV)/dev/bin/sphinx-build -q -W --keep-going -b html docs docs/_build/html

examples: $(VENV)/dev/installed
	$(VENV)/dev/bin/python -m docs.run_examples $(ARGS)

validate: $(VENV)/dev/installed
	@$(VENV)/dev/bin/python -m pip install --quiet dynesty
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(VENV)/dev/bin/python -m validation $(ARGS)

clean:
	rm -rf $(VENV) build dist docs/_build *.egg-info

REQUIRES_demo := -e . pyarrow
REQUIRES_dev := -e ".[test,docs,lint]"

.PRECIOUS: $(VENV)/%/installed
$(VENV)/%/installed: pyproject.toml
	@echo "Installing into $(VENV)/$* ..."
	@$(PYTHON) -m venv $(VENV)/$*
	@$(VENV)/$*/bin/python -m pip install --quiet $(REQUIRES_$*)
	@touch $@
