"""What the tests of external programs share."""

import io
import re
import sys
from pathlib import Path

from click.testing import CliRunner

from asktell import Integer, Optimizer, cli
from asktell.drivers.names import ResultNames
from asktell.drivers.programs import corners, outputs
from asktell.drivers.programs.program import Program

GRID = {"n": Integer(0, 5)}
# With a script after it, a program that every system has.
PYTHON = (sys.executable, "-I", "-S", "-c")
PRINTS_FILE = "import sys; sys.stdout.buffer.write(open(sys.argv[1], 'rb').read())"


def evaluate(*arguments, params=None, constraints=(), **options):
    with Program(arguments, **options) as program:
        return program.evaluate(7, params or {"n": 1}, ResultNames("yield", constraints))


def printing(output, **options):
    Path("output").write_bytes(output if isinstance(output, bytes) else output.encode())
    return evaluate(*PYTHON, PRINTS_FILE, "{here}/output", **options)


def read(text, names, *matches, takes=(), **keywords):
    """The reading in this output, with no process."""
    patterns = [re.compile(each, re.MULTILINE) for each in matches]
    scanner = outputs.scanner_for(patterns, [], names, corners.declared(takes))
    scanner.consume(io.BufferedReader(io.BytesIO(text.encode())))
    scanner.finish()
    return outputs.read_output(scanner, patterns, names, **keywords)


def run(*arguments, space=GRID, **keywords):
    """The command's outcome, and the study's result."""
    if not Path("s.db").exists():
        Optimizer(space, study="s.db", **{"budget": 6, "seed": 1, **keywords}).close()
    ran = CliRunner().invoke(cli.main, ["run", "s.db", *arguments], catch_exceptions=False)
    with Optimizer.open("s.db") as optimizer:
        return ran, optimizer.result()
