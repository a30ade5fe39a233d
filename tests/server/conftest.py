import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def start_tiny(start_server):
    def start(*args, **env):
        command = [sys.executable, Path(__file__).with_name("tiny_page.py")]
        return start_server(*args, env={"PSPR_GRACE_SECONDS": "3"} | env, command=command)

    return start
