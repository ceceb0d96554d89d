# Every target sets up what it needs, in $(VENV).
PYTHON ?= python3
VENV ?= .venv
CUDA ?= 13
BIN := $(VENV)/bin
BUILD_INPUTS := pyproject.toml CMakeLists.txt $(wildcard cuda_kernels/*.cu* cuda_kernels/*pu/*)
# One thread for each test process: there is already a process for each core.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal
BENCH := $(BIN)/pytest bench -q --benchmark-columns=min,rounds --benchmark-sort=name $(if $(LONG),--long)
NEED_DEVICE := echo 0 1 | $(BIN)/gpusketch components - --backend cuda >/dev/null

.PHONY: demo docs reference test test-slow test-emulated lint fuzz bench calibrate pictures test-gpu bench-gpu test-install test-lowest
.PRECIOUS: $(VENV)/.has-%

demo: $(VENV)/.has-core
	$(BIN)/gpusketch demo

test: $(VENV)/.has-test
	$(PYTEST) -m 'not slow'

test-slow: $(VENV)/.has-ci
	$(PYTEST) -m slow

test-emulated: $(VENV)/.has-ci
	$(PYTEST) -p tests.emulator.plugin tests/emulated

reference: $(VENV)/.has-core
	$(BIN)/python docs/reference.py

docs: $(VENV)/.has-docs
	$(BIN)/python docs/reference.py --check
	$(BIN)/sphinx-build -q --fresh-env --fail-on-warning --nitpicky docs build/site
	@echo open build/site/index.html

lint: $(VENV)/.has-ci
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/hadolint docker/*.Dockerfile

fuzz: $(VENV)/.has-ci
	$(BIN)/python -m tests.fuzz_parsers $(PARSER) -verbosity=0 $(if $(MINUTES),-max_total_time=$$((60 * $(MINUTES))),-runs=5000)

# The suite, on the lowest versions that pyproject.toml allows.
test-lowest: $(VENV)/.has-ci
	$(BIN)/uv venv -q --clear --seed --python $(BIN)/python build/lowest
	$(BIN)/uv pip install -q --python build/lowest --resolution lowest-direct -e '.[test]'
	$(subst $(BIN),build/lowest/bin,$(PYTEST))

test-install:
	PYTHON=$(PYTHON) bash tests/install.sh $(WHICH)

bench: $(VENV)/.has-bench $(VENV)/.has-ci
	$(BIN)/python -m bench.emulated_host_time
	$(BENCH)

calibrate: $(VENV)/.has-test
	$(BIN)/python -m bench.calibrate $(if $(TIMES),--times $(TIMES))
	$(BIN)/python -m bench.counters
	GPUSKETCH_SEEDS=30 $(PYTEST) -k seeded

pictures: $(VENV)/.has-test
	$(BIN)/python -m bench.pictures
	$(BIN)/python -m bench.worked_pictures
	$(BIN)/python -m bench.appendix_g

test-gpu: $(VENV)/.has-cuda$(CUDA) $(VENV)/.has-test
	$(NEED_DEVICE)
	$(BIN)/gpusketch doctor
	GPUSKETCH_REQUIRE=cuda $(PYTEST)

bench-gpu: $(VENV)/.has-cuda$(CUDA) $(VENV)/.has-bench
	$(NEED_DEVICE)
	GPUSKETCH_REQUIRE=cuda $(BENCH)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e '.$(if $(filter core,$*),,[$*])'
	@touch $@ $(VENV)/.has-core $(if $(filter ci bench,$*),$(VENV)/.has-test) $(if $(filter ci,$*),$(VENV)/.has-docs)
