"""Receivers that end with their test."""

from contextlib import ExitStack, closing

import pytest

from tests.consumers.delivery.support import Receiver


@pytest.fixture
def new_receiver():
    with ExitStack() as stack:
        yield lambda: stack.enter_context(closing(Receiver()))
