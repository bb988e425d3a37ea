# Each target sets up what it needs in $(VENV). A sourced ROS 2 is used; else ROS comes from PyPI.
PYTHON ?= python3
VENV ?= .venv$(if $(ROS_DISTRO),-$(ROS_DISTRO))
SCENARIO ?= default
SANITIZED := $(CURDIR)/build/sanitized
RUN := $(VENV)/bin/python -m

ifdef ROS_DISTRO
VENV_OPTIONS := --system-site-packages
# ROS's messages were compiled against the system's numpy.
ROS ?= numpy==$(shell $(PYTHON) -c "import numpy; print(numpy.__version__)")
else
ROS ?= -r requirements/kilted.txt
endif

.PHONY: build demo test sanitize check clean

# It compiles only what has changed.
build: $(VENV)/.product
	$(VENV)/bin/python setup.py --quiet build_ext --inplace

demo: build
	$(RUN) fot_tracker demo --scenario $(SCENARIO) --out out/demo

test: build $(VENV)/.test
	$(RUN) pytest --numprocesses 2 --dist loadgroup

# C checks no index. This builds a copy that does, and that also stops at undefined behaviour.
sanitize: export FOT_TRACKER_CFLAGS := -O1 -g -fno-wrapv -fsanitize=address,undefined -fno-sanitize-recover=all
sanitize: export FOT_TRACKER_MUST_COMPILE := 1
sanitize: $(VENV)/.test
	$(VENV)/bin/python setup.py --quiet build --build-base $(SANITIZED) --build-lib $(SANITIZED)/lib
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc PYTHONPATH=$(SANITIZED)/lib \
	$(RUN) pytest --numprocesses 2 --capture sys test/core test/paper

check: build $(VENV)/.checks
	$(RUN) ruff check
	$(RUN) ruff format --check
	$(RUN) mypy
	$(VENV)/bin/lint-imports --no-cache
	$(RUN) fot_tracker.parameters.reference | diff docs/parameters.md -

clean:
	rm -rf .venv .venv-* build dist install log out *.egg-info
	find fot_tracker -name "*.so" -delete

$(VENV)/.product: setup.py requirements/kilted.txt
	$(PYTHON) -m venv $(VENV_OPTIONS) $(VENV)
	$(RUN) pip install --quiet $(ROS) "setuptools>=64" wheel "Cython>=0.29.28"
	$(RUN) pip install --quiet $(ROS) --no-build-isolation --editable ".[bags,batch,nmea,report]"
	touch $@

$(VENV)/.test $(VENV)/.checks: $(VENV)/.%: requirements/%.txt $(VENV)/.product
	$(RUN) pip install --quiet $(ROS) -r $<
	touch $@
