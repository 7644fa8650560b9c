"""A plugin that sets the interpreter up for tests. `pyproject.toml` loads it before other plugins and kvart."""

import gc
import os
import sys

# Pytest rewrites the assertions of the tests and of its plugins, Hypothesis and Schemathesis among them. That takes
# seconds in every worker of every run, unless it may keep what it has compiled.
sys.dont_write_bytecode = False
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# Tests of memory run in processes of their own, so here the search for garbage can be rare.
gc.set_threshold(50_000)
