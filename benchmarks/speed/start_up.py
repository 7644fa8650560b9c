"""`kvart token list` against a process that only imports SQLAlchemy, Typer and Pydantic.

The two take turns, and each is timed by the wall clock from start to exit. A round compares the least of five turns.
Bytecode is compiled first, as `make install` leaves it. Peak memory is that of one more run, which is not timed.
"""

import compileall
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import kvart
from benchmarks.speed.rig import Finding, Rig, milliseconds, ratios, require_equal, timed
from kvart.operations.access.tokens import create_token
from kvart.wiring import open_ledger

IMPORTS = (sys.executable, "-c", "import sqlalchemy, typer, pydantic")
TOKEN_LIST = (str(Path(sys.executable).with_name("kvart")), "token", "list")
# On Linux a child's peak starts from its parent's, so a small process stands between the benchmark and the command.
_REPORTING_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1024 if sys.platform == "linux" else 1) / 10**6)
"""


def measure(rig: Rig) -> Iterator[Finding]:
    compileall.compile_dir(kvart.__path__[0], quiet=2)
    for kind in rig.databases:
        with rig.database(kind) as url:
            with open_ledger(url) as ledger:
                token_id = create_token(ledger).split("_")[1]
            rounds = [_round(url, token_id, rig.sized(5, 1)) for _ in range(rig.sized(7, 1))]
            peak = float(_run((sys.executable, "-c", _REPORTING_PEAK, *TOKEN_LIST), url))
        own, bare = zip(*rounds, strict=True)
        note = f"{milliseconds(own)} against {milliseconds(bare)}"
        yield Finding(f"`kvart token list` against three imports, {kind}", ratios(own, bare), at_most=1.5, note=note)
        yield Finding(f"`kvart token list`, peak memory, {kind}", [peak], "MB", at_most=500)


def _round(url: str, token_id: str, turns: int) -> tuple[float, float]:
    own, bare = [], []
    for _ in range(turns):
        listed, seconds = timed(_run, TOKEN_LIST, url)
        require_equal("the list of tokens", [line.split()[0] for line in listed.splitlines()], ["id", token_id])
        own.append(seconds)
        bare.append(timed(_run, IMPORTS, url)[1])
    return min(own), min(bare)


def _run(command: Sequence[str], url: str) -> str:
    environment = os.environ | {"KVART_DATABASE_URL": url}
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout
