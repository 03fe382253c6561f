import subprocess
import sys
from pathlib import Path

import pytest

from scripts.measuring import cost_of_command

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the benchmarks measure memory as Linux does")


@pytest.fixture
def large_parent():
    return b"x" * 300_000_000


def test_a_command_s_peak_memory_is_its_own(large_parent):
    assert 0 < cost_of_command("--help").peak_gb < 0.2


def test_a_worker_s_peak_memory_is_its_own(large_parent):
    program = "from scripts.measuring import own_peak_gb; len(b'x' * 10**8); print(own_peak_gb())"
    assert 0.1 < float(subprocess.check_output([sys.executable, "-c", program], cwd=Path(__file__).parents[1])) < 0.2


def test_a_command_that_fails_has_no_cost():
    with pytest.raises(subprocess.CalledProcessError):
        cost_of_command("no_such_command")
