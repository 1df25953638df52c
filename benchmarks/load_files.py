"""Load parameter files once, and print the processor time and the peak memory of doing so.

python benchmarks/load_files.py FILE... [--marginism]
"""

import argparse
import resource
import time

from marginism.parser import parse_spn

from schemas.files.parameters import read_parameters


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--marginism", action="store_true", help="load with that library instead")
    options = parser.parse_args()
    start = time.process_time()
    if options.marginism:
        parse_spn(*options.files)
    else:
        read_parameters(options.files)
    seconds = time.process_time() - start
    print(f"{seconds:.2f} s, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MiB")


if __name__ == "__main__":
    main()
