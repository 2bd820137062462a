"""`intrack ui`."""

import signal
import webbrowser
from contextlib import suppress

import click


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=5000, show_default=True)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def ui(port: int, no_browser: bool) -> None:
    """Open MLflow on a table of the training runs and their headline metrics."""
    from intrack.runs.ui import comparison_page

    for name in {"SIGTERM", "SIGHUP"} & set(dir(signal)):  # The server must not outlive us.
        signal.signal(getattr(signal, name), signal.default_int_handler)
    with suppress(KeyboardInterrupt), comparison_page(port) as (address, server):
        click.echo(address)
        if not no_browser:
            webbrowser.open(address)
        if server is not None:
            click.echo("Press Ctrl-C to stop.", err=True)
            server.wait()
