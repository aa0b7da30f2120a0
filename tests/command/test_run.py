import json
import os
import subprocess

import numpy as np
import pytest

import sketchd
from tests.stack import SKETCHD, environment


@pytest.fixture
def run(tmp_path):
    (tmp_path / "matrix.csv").write_text("x,y\n3,0\n0,4\n")

    def run(*arguments):
        return subprocess.run(
            [SKETCHD, "run", *arguments],
            cwd=tmp_path,
            env=environment(),
            capture_output=True,
            text=True,
        )

    return run


@pytest.mark.stress
def test_run_starts_its_own_server_and_saves_the_arrays(run, tmp_path):
    done = run("low_rank", "matrix.csv", "--rank", "1", "--out", "factors")
    assert (done.returncode, done.stderr) == (0, "")
    assert np.load(tmp_path / "factors" / "s.npy") == pytest.approx([4])
    saved = json.loads((tmp_path / "factors" / "result.json").read_text())
    assert saved["relative_error"] == pytest.approx(0.6)
    assert sorted(os.listdir(tmp_path)) == ["factors", "matrix.csv"]


def test_flags_follow_from_the_spec(run, stack, tmp_path):
    flags = ["--kind", "gaussian", "--size", "7", "--check", "--seed", "3", "--header"]
    done = run("sketch", "matrix.csv", *flags, "--url", stack.url, "--plot", "sketch.png")
    assert (tmp_path / "sketch.png").read_bytes().startswith(b"\x89PNG")
    assert "7 × 2 float64" in done.stdout
    assert "distortion" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [(["matrix.csv", "--rank", "3"], "at most 2"), (["absent.csv", "--rank", "1"], "no file")],
)
def test_a_mistake_is_reported_in_one_line(run, stack, arguments, phrase):
    done = run("low_rank", *arguments, "--url", stack.url)
    assert done.returncode == 1
    [line] = done.stderr.splitlines()
    assert phrase in line


@pytest.mark.stress
def test_local_is_private_whatever_the_environment_says(monkeypatch, tmp_path):
    monkeypatch.setenv("SKETCHD_REDIS_URL", f"unix://{tmp_path}/absent.sock")
    with sketchd.local(tmp_path / "kept") as client:
        assert client.low_rank([[3, 0], [0, 4]], rank=1).s == pytest.approx([4])
    assert (tmp_path / "kept" / "redis").is_dir()


@pytest.mark.parametrize(
    ("arguments", "array", "expected"),
    [
        (["regression", "--target", "b.csv"], "coefficients", [2, 3]),
        (["regression", "--target", "y", "--intercept"], "coefficients", [4, -4 / 3]),
        (["distances", "--pairs", "[[0, 1]]"], "distances", [5]),
    ],
)
def test_a_flag_may_be_a_file_a_name_or_a_list(run, stack, tmp_path, arguments, array, expected):
    (tmp_path / "b.csv").write_text("6\n12\n")
    assert run(*arguments, "matrix.csv", "--url", stack.url).stderr == ""
    assert np.load(tmp_path / "sketchd-out" / f"{array}.npy") == pytest.approx(expected)


def test_a_program_is_solved_from_its_file(run, stack, tmp_path):
    (tmp_path / "lp.json").write_text('{"c": [2], "bounds": [1.5, 9], "integrality": 1}')
    assert "optimal" in run("linear_program", "lp.json", "--relax", "--url", stack.url).stdout
    assert np.load(tmp_path / "sketchd-out" / "x.npy") == pytest.approx([1.5])


def test_a_results_warning_is_printed_once(run, stack, tmp_path):
    (tmp_path / "program.json").write_text('{"c": [-1], "bounds": [0, 1e30]}')
    done = run("linear_program", "program.json", "--url", stack.url)
    assert (done.stdout.count("taken as infinite"), done.stderr) == (1, "")
