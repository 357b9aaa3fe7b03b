"""The outside programs that tests run."""

import os
import shutil

import pytest


def program(name):
    """Its path. One that is missing skips the test, except in CI."""
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin")
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return found
