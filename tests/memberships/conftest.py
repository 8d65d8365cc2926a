import pytest

from tests.support.money import Member


@pytest.fixture
def member(clinic, desk):
    return Member(clinic, desk)
