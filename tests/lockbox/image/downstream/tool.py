#!/usr/bin/python3
"""A tool that leans on its container: `env` prints the environment, `job` works in the background."""
import json
import os
import sys
import time
from pathlib import Path

if sys.argv[1] == "env":
    print(json.dumps(dict(os.environ)))
elif os.fork() == 0:
    os.setsid()
    os.closerange(0, 3)
    for _ in range(1200):
        if Path("/work/go").exists():
            Path("/jobs/result").write_text("finished")
            break
        time.sleep(0.05)
    os._exit(0)
