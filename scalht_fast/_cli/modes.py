"""List the sinusoids in a file: frequency, damping and amplitude."""

import argparse
from typing import TYPE_CHECKING, Any

from .arguments import add_fit_arguments

if TYPE_CHECKING:
    from .._results.modes import Modes

_FIELDS = (
    *("frequency", "frequency_std", "damping", "damping_std"),
    *("damping_ratio", "energy_share", "growing", "insignificant"),
)

add_arguments = add_fit_arguments


def run(arguments: argparse.Namespace) -> int:
    from .figure import check_figure, save_figure
    from .fit import fit_file
    from .report import print_report

    if arguments.plot is not None:
        check_figure(arguments.plot, arguments.input)
    fit = fit_file(arguments)
    modes = fit.result.modes(fit.sample_rate)
    if arguments.plot is not None:
        save_figure(arguments.plot, fit, with_spectrum=True)
    rate = f"rate    {fit.sample_rate:.6g} ({fit.rate_source})"
    return print_report(fit, arguments.json, {"modes": _records(modes)}, f"{rate}\n\n{modes}")


def _records(modes: "Modes") -> list[dict[str, Any]]:
    import numpy as np

    return [
        {name: getattr(modes, name)[mode].item() for name in _FIELDS}
        | {
            "amplitude": np.abs(modes.amplitude[:, mode]).tolist(),
            "phase": np.angle(modes.amplitude[:, mode]).tolist(),
        }
        for mode in range(len(modes))
    ]
