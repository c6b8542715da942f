"""Unwrap a container without a solve, with time down the rows."""

import pickle
from typing import Any, NamedTuple

from scalht_fast._containers.reading import unwrap
from scalht_fast._results.storage import _CLASSES
from scalht_fast._runtime.plain import plain, rebuilt
from scalht_fast._tables.policy import Policy


class Unwrapped(NamedTuple):
    values: Any
    notes: Any
    container: Any

    def wrap(self, values, output="signal"):
        return self.container.present(values.reshape(len(values), -1).T, output)


def unwrapped(data, mask=None, axis=-1, **policy):
    """The way back has been stored as plain data, and opened again."""
    values, container, _, notes, _ = unwrap(data, mask, axis, Policy(**policy))
    stored = pickle.dumps(plain(container))
    assert b"scalht" not in stored
    return Unwrapped(container.axes.rows(values).T, notes, rebuilt(pickle.loads(stored), _CLASSES))
