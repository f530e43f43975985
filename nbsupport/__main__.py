"""Run the command as ``python -m nbsupport``."""

from ._forwarding import run_command

if __name__ == "__main__":
    run_command()
