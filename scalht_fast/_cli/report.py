"""Print what was fitted, as text or JSON."""

from typing import Any

import numpy as np

from .._errors import listed
from .bounds import written_bounds
from .console import print_json, warn
from .exit_codes import NOT_CONVERGED, SUCCESS
from .fit import Fit


def print_report(fit: Fit, as_json: bool, more_fields: dict[str, Any], more_text: str) -> int:
    """Print the report with a command's own part at the end, and return the exit code."""
    fields = _fields(fit)
    if as_json:
        print_json(fields | more_fields)
    else:
        print(*_lines(fields), more_text, sep="\n", flush=True)
    for warning in fit.result.warnings:
        warn(warning)
    return SUCCESS if fit.result.converged else NOT_CONVERGED


def _fields(fit: Fit) -> dict[str, Any]:
    recording, result = fit.recording, fit.result
    return {
        "input": str(recording.path),
        "layout": recording.layout,
        "channels": recording.data.shape[0],
        "channel_names": recording.channels,
        "samples": recording.data.shape[1],
        "gaps": sum(int(np.count_nonzero(np.isnan(row))) for row in recording.data),
        "sample_rate": fit.sample_rate,
        "time_unit": fit.time_unit,
        "method": result.method,
        "stages": result.stages,
        "rank": result.rank,
        "converged": result.converged,
        "stop_reason": result.stop_reason,
        "iterations": result.iterations,
        "residual": result.residual,
        "noise_level": result.noise_level,
        "expected_error": result.expected_error,
        "outliers": int(np.count_nonzero(result.outliers)),
        "inferred_bounds": written_bounds(result.inferred_bounds),
        "seconds": fit.seconds,
        "warnings": [*recording.notes, *map(str, result.warnings)],
    }


def _lines(fields: dict[str, Any]) -> list[str]:
    size = fields["channels"] * fields["samples"]
    quality = f"residual {fields['residual']:.2g}, noise level {fields['noise_level']:.2g}"
    if fields["expected_error"] is not None:
        quality += f", relative error expected in the gaps {fields['expected_error']:.2g}"
    if fields["outliers"]:
        quality += f", outliers {fields['outliers']:,}"
    inferred = fields["inferred_bounds"]
    return [
        f"gaps    {fields['gaps']:,} of {size:,} values ({fields['gaps'] / size:.1%})",
        f"rank    {fields['rank']}",
        f"fit     {quality}",
        *[f"bounds  {listed(inferred, str)} (inferred; see --bounds)"] * bool(inferred),
        f"solver  {'converged' if fields['converged'] else 'did not converge'} in "
        f"{fields['seconds']:.2g} s: {fields['stop_reason']}",
    ]
