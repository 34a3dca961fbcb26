import argparse
import importlib
import warnings

NAMES = (
    "compare",
    "accuracy",
    "ingredients",
    "step",
    "paper_step",
    "paper_size",
    "sampling",
    "startup",
    "busy",
    "large",
    "large_bases",
    "costs",
    "excited",
    "spread",
    "recurrent_step",
    "networks",
    "beside_rivals",
    "backflow",
    "backflow_step",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("name", nargs="?", default="compare", choices=NAMES)
    parser.add_argument("cases", nargs="*", help="molecules or cases, in place of the usual ones")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    importlib.import_module(f"benchmarks.{arguments.name}").main(arguments.cases)


if __name__ == "__main__":
    main()
