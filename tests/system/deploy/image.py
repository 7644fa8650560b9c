"""The Dockerfile's steps, carried out in a folder by plain processes. This is no container."""

import glob
import json
import os
import shlex
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from tests.support.programs import DEPLOY, ROOT, run


def instructions():
    lines = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    return [line.split(maxsplit=1) for line in lines if line and not line.startswith("#")]


def python_for(account):
    """Return a Python and the account, if this process may become it and it may run one. Else no account."""
    own = Path(sys.executable).resolve()
    for python in (own, Path("/usr/bin/python3")):
        with suppress(OSError):
            probe = "import ensurepip, tomllib"
            if run(python, "-c", probe, cwd="/", env={}, check=False, **account).returncode == 0:
                return python, account
    return own, {}


class Image:
    """`/opt` is a folder under `root`, and a Python of this machine stands in for the base image's."""

    def __init__(self, root):
        self.root, self.said = root, {}
        self.user, self.group = map(int, dict(instructions())["USER"].split(":"))
        python, self._account = python_for({"user": self.user, "group": self.group, "extra_groups": []})
        (root / "bin").mkdir()
        (root / "bin/python").symlink_to(python)
        for instruction, text in instructions():
            self.said[instruction] = text
            if instruction not in ("USER", "EXPOSE", "HEALTHCHECK", "ENTRYPOINT", "CMD"):
                getattr(self, f"_{instruction.lower()}")(text.replace("/opt/", f"{root}/opt/"))
        self.entrypoint, self.default_arguments = (json.loads(self.said[name]) for name in ("ENTRYPOINT", "CMD"))
        self.health_check = json.loads(self.said["HEALTHCHECK"].partition("CMD")[2])

    def options(self, folder, **variables):
        """Return how to start a process of the image. The image's user can write nothing in it but its data."""
        return {"cwd": folder, "env": self.environment | {"HOME": "/nonexistent"} | variables} | self._account

    def _from(self, _):
        self.environment = {"PATH": f"{self.root}/bin:/usr/bin:/bin"}
        self.workdir = None
        if (self.root / "opt").exists():
            (self.root / "opt").rename(self.root / "earlier-stage")

    def _env(self, text):
        self.environment |= dict(
            pair.split("=", 1) for pair in shlex.split(text.replace("$PATH", self.environment["PATH"]))
        )

    def _workdir(self, text):
        self.workdir = Path(text)
        self.workdir.mkdir(parents=True, exist_ok=True)

    def _copy(self, text):
        *sources, target = text.split()
        if sources[0].startswith("--from="):
            Path(target).parent.mkdir(exist_ok=True)
            (self.root / "earlier-stage" / Path(sources[1]).relative_to(self.root / "opt")).rename(target)
            return
        let_in = [line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")]
        for source in sources:
            assert any(source in glob.glob(each, root_dir=ROOT) for each in let_in), f".dockerignore hides {source}"
            if (ROOT / source).is_dir():
                shutil.copytree(ROOT / source, self.workdir / target, ignore=shutil.ignore_patterns("__pycache__"))
            else:
                shutil.copy(ROOT / source, self.workdir / target)

    def _run(self, text):
        if not self._account:
            text = text.replace("--owner 10001 --group 10001", "")
        run("sh", "-c", text, cwd=self.workdir, env=os.environ | self.environment, umask=0o022)
