"""Run experiment files from a checkout: python run.py experiments/fig10b.yaml"""

import sys

from jjtool.cli import program

if __name__ == "__main__":
    program(["run", *sys.argv[1:]])
