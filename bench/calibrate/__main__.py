import sys

from bench.calibrate.runner import main

sys.exit(main())
