"""The least that a Python ForceCommand does: split the line, then copy bytes or exec."""
import os
import shlex
import sys

name, *args = shlex.split(os.environ["SSH_ORIGINAL_COMMAND"])
os.chdir(sys.argv[1])
if name == "echo":
    os.execv("/bin/echo", [name, *args])
with open(args[0], "wb" if name == "put" else "rb") as file:
    source, target = (sys.stdin.buffer, file) if name == "put" else (file, sys.stdout.buffer)
    while chunk := source.read(65536):
        target.write(chunk)
