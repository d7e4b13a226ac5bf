"""The tests that every kind of sandbox must pass."""

# ruff: noqa: F403
from tests.sandbox.suite.deletion import *
from tests.sandbox.suite.faults import *
from tests.sandbox.suite.files import *
from tests.sandbox.suite.isolation import *
from tests.sandbox.suite.libraries import *
from tests.sandbox.suite.pool import *
from tests.sandbox.suite.results import *
from tests.sandbox.suite.workers import *
