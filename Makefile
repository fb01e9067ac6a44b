# Each target sets up .venv first. PYTHON=/path/to/python3.10 names the interpreter.
BIN := $(CURDIR)/.venv/bin
READY := .venv/.ready

.PHONY: install demo test lint pins

install: $(READY)

$(READY): pyproject.toml constraints.txt
	PYTHON="$(PYTHON)" sh .ci/install
	touch $@

demo: $(READY)
	"$(BIN)/lava-wear" demo

test: $(READY)
	"$(BIN)/python" -m pytest -n 2 --dist loadfile

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	sh .ci/check-types

pins: $(READY)
	"$(BIN)/uv" pip compile --quiet --python "$(BIN)/python" --all-extras --no-header --no-annotate \
		pyproject.toml -o constraints.txt
