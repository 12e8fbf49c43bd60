import sys

from mongeampere.cli import main

sys.exit(main())
