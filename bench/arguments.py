"""The command line of a calibration."""

import argparse
import logging


def chosen_cases(description):
    """The prefixes of the cases to run, and the number of seeds. Warnings are counted, so they are not printed."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("prefixes", nargs="*", default=[""])
    parser.add_argument("--seeds", type=int, default=100)
    logging.disable()
    return parser.parse_args()
