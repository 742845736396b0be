"""Whatever a program prints, its cost is read right, or the run fails, or there is a warning."""

import math
import random
import shutil
import subprocess
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from shoptune.pipelines.targets.cost_pattern import CostPattern
from shoptune.pipelines.targets.printed import last_number

PRINTERS = Path(__file__).with_name("printers")
LOG_LINES = [
    "c reading instance 17 of 20",
    "2026-03-01 12:30:45,123 INFO started",
    "iter 1200 best 88.25 elapsed 0.31s",
    "\x1b[?25l\r[####      ] 40%\r[##########] 100%\x1b[K",
    "\x1b]0;solver 2.1\x07warming up",
]
LAST_LINES = [
    "",
    "done",
    "\x1b[?25h",
    "\x1b[0m\x1b(B\x1b[?1049l",
    "\x1b]0;job 12\x1b\\",
    "\x1b7\x1b8",
]
COLOURS = [("", ""), ("\x1b[1;32m", "\x1b[0m"), ("\x1b[38;5;208m\x1b[K", "\x1b[m\x1b[K")]
# As people write them, with the numbers of a few runs in view.
PATTERNS = [
    r"cost:\s*(\S+)",
    r"cost:\s*([\d.]+)",
    r"cost: +(\d+\.\d+)",
    r"cost: *(-?\d+)",
    r"cost:.*?([-+\d.eE]+)",
    r"cost\D+([\d.]+)",
]


def numbers():
    rng = random.Random(1)
    sizes = [rng.uniform(-3, 8) for _ in range(40)] + [rng.uniform(-250, 250) for _ in range(15)]
    found = [rng.choice([1, 1, -1]) * 10**size for size in sizes]
    return [*found, *(float(round(x)) for x in found[:15]), 0.0, math.nan, math.inf, -math.inf]


def in_python(x):
    plain = [x, repr(np.float64(x)), np.array([x]), {"cost": x}, Decimal(repr(x)), (x,)]
    return [*map(str, plain), f"{x:.6e}", f"{x:,.6f}", f"{x:_.6f}", f"tensor({x}, device='cuda:0')"]


def printed_by(language, values, folder):
    """Return the ways in which a real program prints each value."""
    if language == "Python":
        return list(map(in_python, values))
    tool, source = {
        "C": ("gcc", "numbers.c"),
        "Fortran": ("gfortran", "numbers.f90"),
        "R": ("Rscript", "numbers.R"),
        "Java": ("java", "Numbers.java"),
    }[language]
    if not shutil.which("javac" if tool == "java" else tool):
        pytest.skip(f"{language} is not installed")
    command = [tool, PRINTERS / source]
    if language in ("C", "Fortran"):
        subprocess.check_call([*command, "-o", folder / "numbers"])
        command = [folder / "numbers"]
    given = "".join(f"{value!r}\n" for value in values)
    lines = subprocess.check_output(command, input=given, encoding="utf-8").splitlines()
    ways = len(lines) // len(values)
    return [lines[start : start + ways] for start in range(0, len(lines), ways)]


def is_right(read, value):
    """Six decimals are all that some formats keep."""
    return read is not None and math.isclose(read, value, rel_tol=1e-3, abs_tol=1e-6)


@pytest.mark.parametrize("language", ["C", "Fortran", "R", "Java", "Python"])
def test_a_cost_among_log_lines_and_terminal_codes_is_right_or_doubted(language, tmp_path):
    """An earlier line has another cost. Most plain readings must be right without any warning."""
    rng, values, clean = random.Random(2), numbers(), []
    for value, texts in zip(values, printed_by(language, values, tmp_path), strict=True):
        for text in texts:
            before = "\n".join([*rng.sample(LOG_LINES, 3), "cost: 77.25"])
            colour, reset = rng.choice(COLOURS)
            end = rng.choice(["\n", "\r\n"])

            def output(line):
                return f"{before}\n{line}\n{rng.choice(LAST_LINES)}".replace("\n", end)  # noqa: B023

            labelled = output(f"cost: {colour}{text.removeprefix('[1] ')}{reset}")
            readings = {"last number": last_number(labelled)}
            readings["alone"] = last_number(output(colour + text + reset))
            readings |= {each: CostPattern(each).find(labelled).cost for each in PATTERNS}
            for how, (read, _, warnings) in readings.items():
                failed = read is None or not math.isfinite(read)
                assert failed or warnings or is_right(read, value), (how, text, read)
            if math.isfinite(value):
                read, _, warnings = readings["last number"]
                clean.append(is_right(read, value) and not warnings)
    assert np.mean(clean) > {"C": 0.99, "Fortran": 0.95}.get(language, 0.65)


@pytest.mark.parametrize(
    ("printed", "cost"),
    [
        ("\x1b[32m42\x1b[0m\n\x1b[?25h", 42),
        ("10\x1b[2K\x1b[1G20", 20),
        ("f = 1.5D+03", 1500),
        (" residual  0.4812345-104", 4.812345e-105),
        ("\u22125", -5),
        ("1, 7", 7),
        ("iteration 1200 345", 345),
        ("1\u202f234\u202f567", 1234567),
        ('[1] 12.5\n[1] "done"', 12.5),
        ("cost......12", 12),
        ("cost 12.5 (inf-norm)", 12.5),
        ("*****\ncost 3\n*****\nstatus: ok", 3),
        ("0x1.8p+3", 12),
        ("best 12.5 s\n*** end ***", 12.5),
        ("cost 3\nwritten to out2.txt", 3),
    ],
)
def test_the_last_number_is_read_whole(printed, cost):
    assert last_number(printed) == (cost, "", ())


@pytest.mark.parametrize(
    "line",
    [
        "1,234",
        "3,5",
        "1 234 567",
        "0.48-104",
        "12:30:45",
        "1.5 x 10^3",
        "12.5k",
        "cost: None",
        "x1.5",
        "cost.250",
        "cost -$12.50",
        "cost:",
        "cost: infeasible",
    ],
)
def test_a_doubtful_number_earns_a_warning_with_its_line(line):
    (warning,) = last_number(f"step 1\n{line}\n").warnings
    assert warning.endswith(repr(line))


@pytest.mark.parametrize(
    "last", ["[1] NA", "result: NA", "None", "NULL", "numeric(0)", "character(0)"]
)
def test_a_missing_result_is_not_the_number_before_it(last):
    assert last_number(f"step 1: 0.4\n{last}\n").value is None


@pytest.mark.parametrize(
    ("pattern", "printed", "cost", "warns"),
    [
        (r"error: ([\d.]+)", "error: 7.5e-05", 7.5e-05, True),
        (r"error.*(\d+)", "error: 125", 125, True),
        (r"loss=([\d.]+)", "loss=0.4\nloss=-0.2", -0.2, True),
        (r"loss=([\d.]+)", "loss=0.4\nlr=nan", 0.4, False),
        (r"loss=([\d.]+)", "the loss=0.4.", 0.4, False),
        (r"gain: -(\d+)", "gain: -12", 12, False),
        (r"stage 1: (\d+)", "stage 1: 5\nstage 2: 9", 5, False),
        (r"(\d+),\d+$", "12,7", 12, False),
        (r"n=(\d+)", "n=1,234", 1, True),
        (r"cost: (\S+)", "cost: 4\ncost: \n", 4, True),
    ],
)
def test_a_pattern_reads_the_whole_value_that_it_points_at(pattern, printed, cost, warns):
    found = CostPattern(pattern).find(printed).cost
    assert (found.value, bool(found.warnings)) == (cost, warns)


@pytest.mark.parametrize("last", ["nan", "-nan", "inf", "NA", "None", "*****"])
def test_a_pattern_does_not_fall_back_on_an_earlier_line(last):
    """That holds for a metric too."""
    printed = f"epoch 1 loss=0.40 size=3\nepoch 2 loss={last} size=3\nepoch 3 size={last}\n"
    found = CostPattern(r"loss=([\d.]+)|size=(?P<size>\d+)").find(printed)
    for reading in (found.cost, found.metrics["size"]):
        assert reading.value is None or not math.isfinite(reading.value)
