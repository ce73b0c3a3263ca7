"""Runs benchmark suites and prints their tables as Markdown. By default, the headline ones."""

import argparse
import importlib
import os

from benchmarks import picture

HEADLINE = (
    "fits",
    "small_k",
    "proofs",
    "embeddings",
    "scale",
    "index",
    "medoids",
    "capacity",
    "sites",
)
SUITES = (
    *HEADLINE,
    *("streams", "lloyd", "one_column", "quantizing", "grid"),
    *("mechanisms", "constants", "steps", "sweep"),  # these question the search's own numbers
)
SETTINGS = {
    "sipu": "a folder with a3, s1, s4, d31, r15 and birch1 as NAME.data.gz, which adds those sets",
    "hard": "a folder with tsplib1060, breast, liver and image likewise",
    "labelled": "a folder of more tables as NAME.data.gz, with statlog among them",
    "sites": "a folder with the pmed graphs and the capacitated instances likewise",
    "embeddings": "a .npy file of about 60,000 x 384 float32 text embeddings",
    "released": "a checkout of an earlier release, built in place, to compare with",
    "map": "where the grid suite draws its picture",
    "picture": "where the scale and embeddings suites draw time against inertia",
    "curves": "where the index suite draws recall against rows scanned",
    "rust_python": "the Python of an environment that has the Rust package named ckmeans",
}
TEXTS = {
    "only": "a regular expression: the grid's suites run only the cells that match",
    "set": "NAME=VALUE,...: replaces numbers of the search in the grid's suites, medoids and "
    "capacity, as in annealing=0 or repair=0",
}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("suites", nargs="*", metavar="suite", help=f"any of {', '.join(SUITES)}")
for name, meaning in SETTINGS.items():
    parser.add_argument(f"--{name.replace('_', '-')}", metavar="PATH", help=meaning)
for name, meaning in TEXTS.items():
    parser.add_argument(f"--{name}", metavar="TEXT", help=meaning)
parser.add_argument("--quick", action="store_true", help="only the grid's smaller cells")
parser.add_argument("--slow", action="store_true", help="add the cases that take many minutes each")
asked = parser.parse_args()
for name in ("quick", "slow", *TEXTS):
    if value := getattr(asked, name):
        os.environ[name.upper()] = str(value)
if unknown := set(asked.suites) - set(SUITES):
    parser.error(f"there is no suite {min(unknown)!r}")
for name in SETTINGS:
    if path := getattr(asked, name):
        os.environ[name.upper()] = os.path.abspath(path)
for suite in asked.suites or HEADLINE:
    importlib.import_module(f"benchmarks.{suite}").main()
if asked.picture:
    picture.draw(asked.picture)
