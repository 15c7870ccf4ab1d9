BIN := .venv/bin
C_FILES = $(shell git ls-files '*.c' '*.h' '*.ino')

.PHONY: setup demo test lint format

setup:
	@scripts/setup.sh

demo: setup
	$(BIN)/myoforge demo

# The tests compile the same C and Python many times, and spend some time waiting on devices.
test: export PATH := /usr/lib/ccache:$(PATH)
test: export CCACHE_DIR := $(CURDIR)/.venv/ccache
test: export CCACHE_NOHASHDIR := 1
test: export PYTHONDONTWRITEBYTECODE :=
test: setup
	@scripts/setup.sh test-tools
	$(BIN)/pytest -n $$(($$(getconf _NPROCESSORS_ONLN) + 1)) --maxprocesses 5 --dist worksteal

# mypy does not follow the folder mapping in pyproject.toml, so it is given a tree of links.
lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@rm -rf .venv/typed/myoforge && mkdir -p .venv/typed/myoforge
	@cd .venv/typed/myoforge && ln -s ../../../myoforge/* $(addprefix ../../../,boards firmware host quantize train) .
	cd .venv/typed && ../bin/mypy --config-file ../../pyproject.toml -p myoforge
	cd .venv/typed && ../bin/mypy --config-file ../../pyproject.toml ../../benchmarks
	@echo clang-format && $(BIN)/clang-format --dry-run --Werror $(C_FILES)

format: setup
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .
	@$(BIN)/clang-format -i $(C_FILES)
