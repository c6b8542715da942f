"""Pickle what the installed release reads from some tables, beside what it writes for them."""

import pickle
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from scalht_fast import __version__, io

TABLES = {
    "dates": "# log\nday;clock;a;site\n01.02.2024;10:00;1,5;x\n01.02.2024;11:00;;y\n"
    "01.02.2024;13:00;2,5;x\n01.02.2024;14:00;0,5;y\n",
    "across": "t,0.75,0.5,0.0\na,1.5,,2.5\nb,0.5,3.5,4.5\n",
    "bare": "1.5,2.5\n,0.5\n3.5,4.5\n",
}

if __name__ == "__main__":
    recorded = {}
    with TemporaryDirectory() as folder:
        source, target = Path(folder, "in.csv"), Path(folder, "out.csv")
        for name, text in TABLES.items():
            source.write_text(text)
            recording = io.read(source, time="across" if name == "across" else None)
            io.write(target, np.nan_to_num(recording.data, nan=0.25), like=recording)
            recorded[name] = replace(recording, path=Path("in.csv")), target.read_text()
    Path(__file__).with_name(f"{__version__}.pickle").write_bytes(pickle.dumps(recorded))
