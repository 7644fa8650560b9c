"""Outside files that the tests read in place, from a `shared` folder beside the project."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"


def shared(relative):
    """Return the path of an outside file or folder, or skip the test if it is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"the outside file {relative} is not beside the project")
    return path
