"""`python train.py molecule=n2 pruning=mu2`; the installed `anqs-train` is the same."""

from anqs.cli import main

if __name__ == "__main__":
    main()
