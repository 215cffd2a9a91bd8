"""DISPLIB's instances in the reference data, and the verifier that comes with them."""

import json
import runpy


class Library:
    def __init__(self, shared):
        self.folder = shared / "data/displib"
        self.known = json.loads((self.folder / "best-known.json").read_text())
        self.names = sorted(path.name.split(".")[0] for path in self.folder.glob("*.json.gz"))
        verifier = runpy.run_path(str(shared / "tools/displib_verify.py"))
        self.load, self._objective = verifier["load"], verifier["objective"]

    def path(self, name):
        return self.folder / f"{name}.json.gz"

    def cost(self, name, solution):
        """The verifier's objective. An infeasible solution is a ValueError."""
        return self._objective(self.load(self.path(name)), solution)
