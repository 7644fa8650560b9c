"""The failures that a user can put right."""

from importlib.util import find_spec


class ModelError(Exception):
    """The model cannot run on this input or installation. The message names the place and the cause."""


def require_extra(module: str) -> None:
    """Say how to install an optional library, before any work is spent."""
    if find_spec(module) is None:
        raise ModelError(
            f'this needs {module}, which is not installed. In the kvart folder, run: pip install ".[network-model]"'
        )
