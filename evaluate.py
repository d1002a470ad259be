"""Measure rules. `python evaluate.py --help` lists the tasks."""

import sys

from evaluation.tasks.command.evaluate import main

if __name__ == "__main__":
    sys.exit(main())
