"""Run experiment files from a checkout: python run.py experiments/fig10b.yaml"""

import sys

from jjtool.cli import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
