"""python -m mongeampere.study.publish PLAN RULE [subject=NAME]: write the outputs of one rule."""

import gc
import sys

from mongeampere.base.ending import without_teardown
from mongeampere.base.messages import guarded


def run(plan: str, rule: str, *wildcards: str) -> int:
    gc.disable()  # it would search all that is being imported, over and over
    from mongeampere.study.grid import Study
    from mongeampere.study.publish import steps

    study = Study.from_plan(plan)
    subjects = [study.subjects[word.removeprefix("subject=")] for word in wildcards if word]
    getattr(steps, rule)(study, *subjects)
    return 0


if __name__ == "__main__":
    sys.exit(without_teardown(lambda: guarded(lambda: run(*sys.argv[1:]))))
