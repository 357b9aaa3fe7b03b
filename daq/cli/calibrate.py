"""`daq calibrate`: fit one probe, or hand over to a subcommand."""

import datetime
import importlib
import re
from pathlib import Path
from typing import Any

import click
import numpy as np

from daq.calibration import Calibration, fit_probe, read_points, write_probe
from daq.calibration.fitting import HIGHEST_ORDER, new_probe
from daq.calibration.plot import plot_calibration
from daq.calibration.screening import plausible_deviation
from daq.cli.fit_options import check_outputs, output_options, points_scale_option, tell
from daq.cli.sensor_options import aligned, fixed, junction_celsius
from daq.errors import InputError
from daq.sensors import Probe, open_sensor
from daq.thermometry import Rtd, Thermocouple
from daq.units import parse_celsius

#: `daq calibrate NAME` is the `command` of the module daq.cli.calibrate_NAME.
SUBCOMMANDS = ("compare", "new")
_RTD_KEYS = ("r0", "a", "b", "c", "alpha", "delta", "beta")
_DATE = click.DateTime(["%Y-%m-%d"])


class _Calibrate(click.Command):
    """A command whose first argument may instead name a subcommand."""

    def make_context(
        self, info_name: str | None, args: list[str], parent: click.Context | None = None, **extra: Any
    ) -> click.Context:
        if args and args[0] in SUBCOMMANDS:
            other: click.Command = importlib.import_module(f"daq.cli.calibrate_{args[0]}").command
            return other.make_context(f"{info_name} {args[0]}", args[1:], parent, **extra)
        return super().make_context(info_name, args, parent, **extra)


def _certificate_options(command: Any) -> Any:
    for key in reversed(_RTD_KEYS):
        command = click.option(
            f"--{key}", type=float, help=f"Certificate: an RTD's {key if len(key) > 2 else key.upper()}."
        )(command)
    return command


@click.command("calibrate", cls=_Calibrate)
@click.argument("sensor")
@click.argument("points", required=False, type=click.Path(path_type=Path))
@output_options("PROBE.toml")
@click.option("--serial", default="", help="The probe's serial number.")
@click.option("--date", type=_DATE, metavar="YYYY-MM-DD", help="When it was calibrated.  [default: today]")
@click.option("--due", type=_DATE, metavar="YYYY-MM-DD", help="After this day, using it gives a warning.")
@click.option(
    "--uncertainty",
    type=click.FloatRange(0, 1000, min_open=True),
    metavar="KELVIN",
    help="U (k=2) of a certificate, or of points that state none.",
)
@click.option("--order", type=click.IntRange(0, HIGHEST_ORDER), help="Of the polynomial.  [default: up to 3]")
@click.option(
    "--interpolate", is_flag=True, help="Join the points by straight lines, in place of a polynomial."
)
@click.option(
    "--offset/--no-offset",
    default=None,
    help="Let the polynomial be other than zero at 0 °C.  [default: if a point lies there]",
)
@click.option("--cold-junction", metavar="TEMP", help="During the measurements.  [default: 0 °C]")
@points_scale_option
@click.option("--span", nargs=2, metavar="LOW HIGH", help="Certificate: the temperatures that it covers.")
@click.option(
    "--deviation-uv", metavar="C0,C1,...", help="Certificate: measured minus reference, µV by powers of °C."
)
@_certificate_options
def command(
    sensor: str,
    points: Path | None,
    out: Path | None,
    plot: Path | None,
    overwrite: bool,
    serial: str,
    date: datetime.datetime | None,
    due: datetime.datetime | None,
    uncertainty: float | None,
    cold_junction: str | None,
    scale: str,
    span: tuple[str, str] | None,
    order: int | None,
    interpolate: bool,
    offset: bool | None,
    keep_all: bool,
    **coefficients: Any,
) -> None:
    """Fit a probe's calibration to POINTS, or take it from a certificate's coefficients.

    POINTS is a table headed like temperature_C,emf_mV or temperature_C,resistance_ohm or true_C,indicated_C,
    perhaps with uncertainty_K (k=2). A temperature may be a fixed point's name, such as Zn.

    \b
    daq calibrate K points.csv --serial K-17 --due 2031-06-30 --out k17.toml
    daq calibrate S --deviation-uv 0,0.004,-1.2e-6 --span 0 1100 --out s2.toml
    daq calibrate Pt100 --r0 100.012 --a 3.9091e-3 --b -5.8e-7 --span 0 420 --out prt.toml

    \b
    See also:
    daq calibrate compare RUN   Calibrate probes against a reference channel
    daq calibrate new POINTS    Build a reference function for an unknown couple
    """
    chosen = open_sensor(sensor)
    check_outputs(out, plot, overwrite, points)
    today = datetime.datetime.now().astimezone().date()
    due_day = due.date() if due else None
    day = date.date() if date else None if due_day and due_day < today else today
    typed = {key: value for key, value in coefficients.items() if value is not None}
    if points is None:
        if plot or cold_junction or interpolate or (order, offset, scale) != (None, None, "ITS-90"):
            raise InputError(
                "--plot, --order, --interpolate, --offset, --cold-junction and --scale need POINTS."
            )
        record = {"serial": serial, "date": day, "due": due_day, "uncertainty_k": uncertainty}
        probe = _from_certificate(chosen, typed, span, record, keep_all)
    elif typed or span:
        raise InputError("give POINTS, or a certificate's coefficients and --span, but not both.")
    else:
        result = fit_probe(
            chosen,
            read_points(points, chosen, junction_celsius(chosen, cold_junction), scale),
            order=order,
            interpolate=interpolate,
            offset=offset,
            keep_all=keep_all,
            serial=serial,
            date=day,
            due=due_day,
            uncertainty_k=uncertainty,
        )
        probe = result.probe
        click.echo(f"{summary(probe)}\n\n{residual_table(result)}")
        tell(result.notes)
        if plot:
            plot_calibration(result, plot, overwrite)
    if warning := probe.overdue(today):
        tell([f"Warning: {warning}"])
    if out:
        write_probe(probe, out, overwrite)
    tell([f"Wrote {out}." if out else "No probe file was written. Name one with --out."])


def _from_certificate(
    sensor: Thermocouple | Rtd,
    fit: dict[str, Any],
    span: tuple[str, str] | None,
    record: dict[str, Any],
    keep_all: bool,
) -> Probe:
    if not fit or span is None:
        needs = "--r0 with --a and --b" if isinstance(sensor, Rtd) else "--deviation-uv"
        raise InputError(f"give a file of POINTS, or a certificate's {needs} and --span LOW HIGH.")
    if "deviation_uv" in fit:
        fit["deviation_uv"] = re.split(r"\s*[,;\s]\s*", fit["deviation_uv"].replace("−", "-").strip("[] "))
    probe = new_probe(sensor, (parse_celsius(span[0]), parse_celsius(span[1])), record | {"fit": fit})
    calibrated = probe.apply(sensor)
    # Shown so that a slip in a sign or an exponent can be seen against the certificate's own table.
    celsius = np.linspace(*probe.span, 5)
    signal, deviation = calibrated._curve(celsius), calibrated._curve(celsius) - sensor._curve(celsius)
    columns = {"Temperature (°C)": (celsius, 2), f"Signal ({sensor._signal_unit})": (signal, 5)}
    slope = np.maximum(abs(sensor._curve(celsius, 1)), 1e-4)
    columns |= {"Deviation (K)": (deviation / slope, 3)}
    click.echo(f"{summary(probe)}\n\n{_table(columns)}")
    if not keep_all and (abs(deviation) > plausible_deviation(sensor, celsius, slope)).any():
        raise InputError(
            f"these coefficients lie far outside any tolerance of {sensor.name}. Check their order, exponents "
            "and unit, or pass --keep-all if they are right."
        )
    return probe


def summary(probe: Probe) -> str:
    fit = probe.fit
    lines = [f"{probe.sensor} {probe.serial}".strip() + f", {probe.span[0]:g} to {probe.span[1]:g} °C"]
    if fit.deviation_uv:
        powers = ["", " t", *(f" t^{power}" for power in range(2, len(fit.deviation_uv)))]
        terms = [f"{term:.6g}{power}" for term, power in zip(fit.deviation_uv, powers, strict=False) if term]
        lines.append(f"Deviation in µV = {' + '.join(terms).replace('+ -', '- ') or 0}")
    elif fit.r0 is None:
        lines.append("Deviation by straight lines through the points")
    else:
        a, b, c = fit._coefficients()
        lines.append(f"R0 = {fit.r0:.5f} ohm, A = {a:.6e}, B = {b:.5e}, C = {c:.4e}")
    return "\n".join(lines)


def residual_table(result: Calibration) -> str:
    points = result.points
    factor, unit, places = (1.0, "ohm", 5) if isinstance(result.reference, Rtd) else (1e3, "µV", 2)
    columns = {
        "Temperature (°C)": (points.celsius, 4),
        f"Signal ({result.reference._signal_unit})": (points.signal, 5),
        f"Deviation ({unit})": (result.deviation * factor, places),
        f"Residual ({unit})": (result.residuals * factor, places),
        "Residual (K)": (result.residuals_k, 4),
    }
    if (expanded := result.probe.expanded_uncertainty_k(points.celsius)) is not None:
        columns["U (K, k=2)"] = (expanded, 4)
    if not result.freedom:
        return _table(columns)
    scatter = np.linalg.norm(result.residuals) / np.sqrt(result.freedom) * factor
    return (
        f"{_table(columns)}\n\nResiduals: largest {abs(result.residuals_k).max():.4f} K, standard deviation "
        f"{scatter:.{places}f} {unit}, degrees of freedom {result.freedom}"
    )


def _table(columns: dict[str, Any]) -> str:
    cells = [[fixed(value, places) for value in values.tolist()] for values, places in columns.values()]
    return aligned([list(columns), *map(list, zip(*cells, strict=True))])
