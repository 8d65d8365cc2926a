import pytest

pytest.register_assert_rewrite("tests.support.client", "tests.support.clinic")
