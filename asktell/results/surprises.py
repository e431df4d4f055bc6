"""What a drifting run has noticed of its instrument, in a sentence for `status`."""

import time

from asktell.models import ageing
from asktell.state.beliefs import Beliefs
from asktell.state.records import COMPLETED, Records


def notice(records: Records) -> str:
    """Empty without drift, and while nothing unusual has happened."""
    statuses = records.column("status")
    if not records.drift or not (statuses[-ageing.WINDOW :] == COMPLETED).any():
        return ""
    times = records.column("told_at")[records.told()]
    if ageing.pause_until(times, now := time.time()):
        hours = (now - times.max()) / 3600
        age = f"{hours / 24:,.0f} days" if hours >= 48 else f"{hours:.1f} hours"
        return f"The last result is {age} old, so the best is in doubt until there are new ones."
    beliefs = Beliefs(records, records.goal.names[:1])
    assessment = beliefs.assessment
    assert assessment is not None
    if assessment.failing and beliefs.ids[-1] not in assessment.data.ids:
        return (
            f"The last {assessment.failing} evaluations failed, also at a setting that has worked, "
            "so the instrument seems to be down."
        )
    if assessment.flat > 1:
        return (
            f"The last {assessment.flat} readings are far worse than expected, whatever the "
            "setting, so the signal seems to have dropped out."
        )
    if assessment.surprised > 1:
        return (
            f"The readings changed abruptly {assessment.surprised} results ago, so the earlier "
            "ones count for less."
        )
    return "The last reading was far from what was expected." if assessment.surprised else ""
