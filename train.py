"""Train neural cellular automata. `python train.py --help` lists the recipes."""

import sys

from nca.training.command.train import main

if __name__ == "__main__":
    sys.exit(main())
