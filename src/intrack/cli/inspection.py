"""`intrack inspect`."""

import json

import click


@click.command(epilog="Example: intrack inspect history.tle --json")
@click.argument("paths", nargs=-1, required=True)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def inspect(paths: tuple[str, ...], as_json: bool) -> None:
    """Say what files hold, and which of their records are damaged."""
    from intrack.reports.inventory import summarise

    summary = summarise(paths)
    if as_json:
        click.echo(json.dumps(summary, indent=2))
        return
    problems = summary.pop("problems")
    for name, value in summary.items():
        if value is not None:
            click.echo(f"{name.replace('_', ' '):12} {value}")
    for problem in problems:
        click.echo(f"  {problem}")
