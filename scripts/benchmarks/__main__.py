import argparse
import importlib
import json

parser = argparse.ArgumentParser(prog="scripts/bench")
parser.add_argument("--only", required=True)
parser.add_argument("--quick", action="store_true")
options = parser.parse_args()
print(
    json.dumps(importlib.import_module(f"benchmarks.{options.only}").run(options.quick), indent=1)
)
