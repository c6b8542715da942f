"""`complete_many` with no executor."""

from asv_benchmarks.batches import KINDS, one_and_two_workers


class TwoWorkers:
    param_names, params = ("data",), (list(KINDS),)
    unit = "share of one worker's time"

    def track_batch(self, kind: str) -> float:
        one, two = one_and_two_workers(kind, rounds=1)
        return two / one
