#!/usr/bin/env python3
"""usage: without_cases.py CASES.toml NAME... > CASES.jsonl

Writes all cases of a file but those that are named.
"""

import json
import sys
from pathlib import Path

import tomllib

for case in tomllib.loads(Path(sys.argv[1]).read_text())["case"]:
    if case["name"] not in sys.argv[2:]:
        print(json.dumps(case))
