"""`mongeampere verify`."""

import argparse

from mongeampere.api.verify import verify
from mongeampere.base import records
from mongeampere.enclosure.bounds.summary import summarise


def run(args: argparse.Namespace) -> int:
    record = verify(args.file, probes=args.probe).record
    print(records.dumps(record) if args.json else summarise(record, args.probe), flush=True)
    return 0
