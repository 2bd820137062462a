import socket
import subprocess

from support import INTRACK, rendered


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_it_opens_on_the_headline_metrics_and_takes_its_server_with_it(trained, tmp_path):
    command = [INTRACK, "ui", "--no-browser", "--port", str(port := free_port())]
    with subprocess.Popen(command, cwd=trained, stdout=subprocess.PIPE, text=True) as ui:
        try:
            address = ui.stdout.readline().strip()
            page = rendered(
                address, tmp_path, "--virtual-time-budget=30000", "--window-size=2200,900"
            )
        finally:
            ui.terminate()
    assert "drag_regression time tle" in page and "by_day" not in page
    assert 'col-id="metrics.`validation/crps_km`"' in page and "validation/mean_ratio" in page
    with socket.socket() as probe:
        assert probe.connect_ex(("127.0.0.1", port)) != 0
