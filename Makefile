PYTHON ?= python3
INSTALL = -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint bench reference outputs docs

demo: .venv/.installed
	.venv/bin/probeplan plan examples/ieee_european_lv_asymmetric.csv --budget 10 --meter-error 2% --no-explain

test: .venv/.installed-dev
	.venv/bin/pytest --numprocesses 2 --dist worksteal $(TESTS)

lint: .venv/.installed-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

reference: .venv/.installed
	.venv/bin/python tools/write_signatures.py
	.venv/bin/python tools/write_reference.py

outputs: .venv/.installed-dev
	.venv/bin/python tools/check_docs.py --write

docs: .venv/.installed-dev
	.venv/bin/mkdocs build --strict

bench: .venv-bench/.installed
	.venv-bench/bin/python benchmarks/run.py

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	.venv/bin/python $(INSTALL) --editable .
	touch $@

.venv/.installed-dev: .venv/.installed
	.venv/bin/python $(INSTALL) --editable ".[dev]"
	touch $@

.venv-bench/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python $(INSTALL) --editable ".[frames,gis,networks,plot,water]" python-sensors pyscipopt scikit-learn
	$(PYTHON) -m venv .venv-bench/chama
	.venv-bench/chama/bin/python -m pip install --quiet --disable-pip-version-check chama==0.3.0 "pandas<3" highspy
	touch $@
