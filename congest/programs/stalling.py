"""The error for a program that never stops."""

from congest.errors import RoundLimitError
from congest.programs.base import Received
from congest.programs.program import Job

SHOWN = 3


def stalled(job: Job, error: RoundLimitError, sending: list[Received], waking: list[int]) -> RoundLimitError:
    """Name some of the vertices that keep it going, from this rank's latest messages and alarms. Collective."""
    last = {
        message.sender: ", ".join(f"{k}={v!r}" for k, v in zip(message._fields[1:], message[1:], strict=True))
        for message in sending
    }
    shared = job.net.graph.ranks.share([sorted(last.items())[:SHOWN], sorted(set(waking))[:SHOWN]])
    senders, sleepers = (sorted(item for part in parts for item in part)[:SHOWN] for parts in zip(*shared, strict=True))
    text = str(error)
    if senders:
        text += " Still sending: " + "; ".join(f"vertex {v} last sent ({fields})" for v, fields in senders) + "."
    if sleepers:
        text += " Still set to wake: " + ", ".join(f"vertex {v}" for v in sleepers) + "."
    return RoundLimitError(text)
