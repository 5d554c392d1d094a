import os
import platform
import subprocess
import sys

import pytest

COUNT_FAULTS = """
import resource
from blockdbd._build.runners.allocator import reuse_freed_memory
reuse_freed_memory()
before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
for _ in range(100):
    bytearray(2**20)
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="The setting is glibc's.")
def test_reuse_freed_memory__undoes_dasks_setting_but_not_the_users():
    def faults(threshold):
        settings = os.environ | {"MALLOC_TRIM_THRESHOLD_": threshold}
        return int(subprocess.check_output([sys.executable, "-c", COUNT_FAULTS], env=settings))

    assert 10 * faults("65536") < faults("0")
