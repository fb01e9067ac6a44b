# Each target sets up .venv first. PYTHON=/path/to/python3.10 names the interpreter.
BIN := $(CURDIR)/.venv/bin
READY := .venv/.ready

.PHONY: install demo test examples lava-tests wheel installs lint pins site tutorials

install: $(READY)

$(READY): pyproject.toml constraints.txt
	PYTHON="$(PYTHON)" sh .ci/install
	touch $@

demo: $(READY)
	"$(BIN)/lava-wear" demo

test: $(READY)
	"$(BIN)/python" -m pytest -n 2 --dist worksteal -m "not examples"

examples: $(READY)
	"$(BIN)/python" -m pytest -n 2 --dist worksteal -m examples tests/examples tests/test_types.py

tutorials: $(READY)
	PATH="$(BIN):$$PATH" "$(BIN)/python" .ci/store_tutorials.py

site: $(READY)
	"$(BIN)/mkdocs" build --strict

lava-tests: $(READY)
	sh .ci/lava-tests

wheel: $(READY)
	sh .ci/check-install wheel 3.10 & other=$$!; \
		sh .ci/check-install wheel 3.13; status=$$?; wait $$other && exit $$status

installs: $(READY)
	set -e; for version in 3.10 3.11 3.12 3.13; do \
		sh .ci/check-install wheel $$version; sh .ci/check-install git $$version; \
	done

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	sh .ci/check-types

pins: $(READY)
	"$(BIN)/uv" pip compile --quiet --python "$(BIN)/python" --all-extras --no-header --no-annotate \
		pyproject.toml -o constraints.txt
