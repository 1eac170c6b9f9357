"""The command that maps a whole phase diagram."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from mattis.cli import options
from mattis.cli.arguments import parse_along, read_request, refuse_digits
from mattis.cli.output import Output, usual_plot
from mattis.cli.printing import print_heading, print_table, printable
from mattis.models.errors import InputError
from mattis.models.network import Network
from mattis.models.provenance import provenance


def diagram(
    model: options.Model,
    along: Annotated[
        list[str],
        Option(
            "--along", metavar="NAME=START:STOP", help="An axis. Give two, the horizontal first."
        ),
    ],
    assignments: options.Assignments = None,
    measured: Annotated[
        list[Path] | None,
        Option("--measured", metavar="FILE", help="Add to --plot the .nc of a sweep of scaling."),
    ] = None,
    workers: options.Workers = None,
    digits: options.NoDigits = None,
    as_json: options.Json = False,
    out: options.Out = None,
    plot: options.Plot = None,
) -> None:
    """Map a whole phase diagram: its lines, special points and named regions."""
    refuse_digits(digits)
    net, _ = read_request(model, assignments)
    plane = {name: span for word in along for name, span in parse_along(net, word).items()}
    if len(plane) != 2 or len(along) != 2:
        raise InputError(
            "A diagram needs two different parameters, as in --along alpha=0:0.2 --along T=0:2."
        )
    output = Output(as_json, out, plot)
    from mattis import study

    points = [_measured_points(path, net, list(plane)) for path in measured or ()]
    found = study.phase_diagram(net, plane, workers=workers)
    if as_json:
        output.dataset(found, usual_plot(found, *points))
        return
    print_heading(net.name, {x: y for x, y in net.parameters.items() if x not in plane})
    _print_summary(found, list(plane))
    output.write(found, usual_plot(found, *points))


def _measured_points(path: Path, net: Network, names: list[str]) -> Any:
    """They belong on a diagram only if they lie in its plane."""
    from mattis import study

    points = study.load(path)
    wanted = provenance(net, "scaling", names)
    plane = {points.attrs.get("swept"), points.attrs.get("vary")}
    if points.attrs.get("verb") != "scaling" or plane != {*names} or "point" in points.dims:
        raise InputError(
            f"{path} holds no points of this plane. Make it with `mattis sweep scaling MODEL "
            f"{names[0]}=RANGE --vary {names[1]} --out FILE.nc`."
        )
    if others := [name for name, x in wanted.items() if points.attrs.get(name) != x]:
        raise InputError(f"{path} was measured with other values of: {', '.join(others)}.")
    return points


def _print_summary(found: Any, names: list[str]) -> None:
    """The ends of each line. All its points are left to --json and --out."""
    numbers = found["line"].values.tolist()
    firsts = [numbers.index(k) for k in sorted(set(numbers))]
    lasts = [k - 1 for k in [*firsts[1:], len(numbers)]][: len(firsts)]
    lines = {name: found[name].values[firsts] for name in ("kind", "left", "right")}
    for word, rows in (("from", firsts), ("to", lasts)):
        lines[f"{word} ({', '.join(names)})"] = [
            ", ".join(f"{found[x].values[k]:.6g}" for x in names) for k in rows
        ]
    tables = {"lines": lines}
    for title, prefix, first in (
        ("special points", "special_", "kind"),
        ("regions", "region_", "name"),
    ):
        if prefix + first in found:
            tables[title] = {x: found[prefix + x].values for x in (first, *names)}
    for title, columns in tables.items():
        if len(next(iter(columns.values()))):
            print(f"{title}:")
            print_table(columns)
    if "note" in found.attrs:
        print(printable(f"Not resolved: {found.attrs['note']}"))
