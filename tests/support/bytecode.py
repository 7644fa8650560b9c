"""A plugin that lets pytest keep what it has compiled, even where PYTHONDONTWRITEBYTECODE is set.

Pytest rewrites the assertions of the tests and of its plugins, Hypothesis and Schemathesis among them. That takes
seconds, in every worker of every run. `pyproject.toml` loads this before those plugins.
"""

import os
import sys

sys.dont_write_bytecode = False
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
