"""The README's examples, run as they are written."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

README = (Path(__file__).parents[2] / "README.md").read_text()


def run_example(command, language, marker, stack):
    blocks = re.findall(rf"```{language}\n(.*?)```", README, re.DOTALL)
    code = next(block for block in blocks if marker in block)
    code = code.replace("http://localhost:8000", stack.url)
    return subprocess.run([*command, code], capture_output=True, text=True, check=True).stdout


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_curl_example(stack):
    job = json.loads(run_example(["sh", "-ec"], "sh", "curl", stack))
    assert job["result"]["relative_error"] == pytest.approx(0.6)


def test_the_sdk_example(stack):
    printed = run_example([sys.executable, "-c"], "python", "Client", stack)
    assert printed.startswith("(5000, 20) True")
