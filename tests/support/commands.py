"""Runs `tarn` and `tarnd` as a user does, in processes of their own."""

import json
import shlex
import subprocess
import sys


class Commands:
    @staticmethod
    def arguments(line):
        return [sys.executable, "-m", *shlex.split(line)]

    def run(self, line, stdin=""):
        return subprocess.run(
            self.arguments(line), input=stdin, capture_output=True, text=True, timeout=240
        )

    def text(self, line, stdin=""):
        """Standard output of a command that must succeed."""
        done = self.run(line, stdin)
        assert done.returncode == 0, f"{line}\n{done.stderr}"
        return done.stdout

    def json(self, line, stdin=""):
        return json.loads(self.text(f"{line} --json", stdin))

    def error(self, line, stdin=""):
        """The one error line of a command that must fail and print no result."""
        done = self.run(line, stdin)
        assert done.returncode == 1 and not done.stdout, f"{line}\n{done.stdout}{done.stderr}"
        last = done.stderr.splitlines()[-1]
        assert last.startswith("error: ") and "unexpected" not in last, done.stderr
        assert "Traceback" not in done.stderr
        return last
