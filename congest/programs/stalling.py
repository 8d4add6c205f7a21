"""The error for a program that never stops."""

from typing import Any

from congest.errors import RoundLimitError
from congest.programs.program import Job

SHOWN = 3


def stalled(job: Job, error: RoundLimitError, sending: list[Any], waking: list[int]) -> RoundLimitError:
    """Name some of the vertices that keep it going, from this rank's latest letters and alarms. Collective."""
    last = {
        letter.sender: ", ".join(f"{k}={v!r}" for k, v in zip(letter._fields[1:], letter[1:], strict=True))
        for letter in sending
    }
    shared = job.net.graph.ranks.share([sorted(last.items())[:SHOWN], sorted(set(waking))[:SHOWN]])
    senders, sleepers = (sorted(item for part in parts for item in part)[:SHOWN] for parts in zip(*shared, strict=True))
    text = str(error)
    if senders:
        text += " Still sending: " + "; ".join(f"vertex {v} last sent ({fields})" for v, fields in senders) + "."
    if sleepers:
        text += " Still set to wake: " + ", ".join(f"vertex {v}" for v in sleepers) + "."
    return RoundLimitError(text)
