import itertools

import pytest
from cluster import Namespace

numbers = itertools.count(1)
in_use = []


def open_namespace():
    with Namespace(f"test-{next(numbers)}") as namespace:
        in_use.append(namespace)
        yield namespace
        in_use.remove(namespace)


namespace = pytest.fixture(open_namespace, name="namespace")
shared_namespace = pytest.fixture(open_namespace, name="shared_namespace", scope="module")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.failed:
        report.sections += [(f"namespace {each.name}", each.describe()) for each in in_use]
