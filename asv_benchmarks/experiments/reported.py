"""The numbers printed in the paper (MATLAB on a ten-core i9-10850K). None is measured here."""

from collections.abc import Callable, Mapping, Sequence

Results = Mapping[str, Sequence[tuple[float, float]]]

# (iterations, seconds) to errors of 1e-2, 1e-4, 1e-6 and 1e-8, by observation ratio.
TABLE_III: dict[float, Results] = {
    0.17: {
        "ScalHT": [(12.1, 0.14), (33.8, 0.4), (59.5, 0.7), (88.7, 1.0)],
        "AM-FIHT": [(11.3, 1.7), (49.3, 7.2), (92.9, 13.5), (141.4, 20.4)],
        "ScaledGD": [(12.5, 19.0), (34.2, 52.5), (59.8, 91.6), (88.8, 136.4)],
    },
    0.22: {
        "ScalHT": [(10.3, 0.13), (29.1, 0.37), (50.9, 0.6), (75.5, 0.95)],
        "AM-FIHT": [(6.5, 1.0), (21.2, 3.1), (39.3, 5.6), (60.3, 8.7)],
        "ScaledGD": [(10.7, 16.3), (29.3, 44.7), (51.0, 78.0), (75.6, 115.7)],
    },
}

# (iterations, seconds) to 1e-3 at s = 768, 1024 and 1280, for n = 511 and then n = 1023.
TABLE_IV: Results = {
    "ScalHT": [(18.6, 0.38), (19.1, 0.43), (19.4, 0.5), (19.1, 0.39), (19.3, 0.46), (19.2, 0.53)],
    "AM-FIHT": [(20.2, 4.4), (14.2, 4.2), (14.4, 5.5), (26.2, 27), (19.4, 12), (18.1, 14)],
    "ScaledGD": [(19.2, 40), (20.5, 62), (20.1, 72), (20.2, 430), (20.8, 860), (21.1, 1400)],
}

# (error, seconds) at n = 511, 767 and 1023.
TABLE_V: Results = {
    "ScalHT": [(5.3e-3, 1.7), (2.5e-3, 2.2), (3.5e-3, 2.3)],
    "Fast Tucker": [(2.4e-1, 20), (2.2e-1, 38), (3.2e-1, 89)],
    "STH-LRTC": [(2.7e-2, 410), (4.2e-3, 550), (3.1e-3, 700)],
}

# (error, seconds) at p = 0.4 and 0.6.
TABLE_VI: Results = {
    "ScalHT": [(1.1e-2, 0.71), (1.3e-3, 0.33)],
    "Fast Tucker": [(2.0e-2, 0.82), (1.6e-2, 0.57)],
    "STH-LRTC": [(1.9e-1, 2.7), (7.9e-2, 1.9)],
}


def rows(results: Results, cell: Callable[[float, float], str]) -> list[list[str]]:
    return [
        [f"*{name}, as reported*", *(f"*{cell(*pair)}*" for pair in pairs)]
        for name, pairs in results.items()
    ]
