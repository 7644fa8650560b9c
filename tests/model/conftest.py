import pytest

pytest.register_assert_rewrite("tests.model.api", "tests.model.compare", "tests.model.replay")
