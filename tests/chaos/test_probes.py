"""The server of metrics and health, with a caller that hangs up."""

import socket
import struct
import threading
from contextlib import closing

from prometheus_client import CollectorRegistry

from consumers.monitoring import Health, MonitoringServer
from consumers.settings import HttpSettings


def test_a_caller_that_hangs_up_leaves_no_traceback(capfd):
    asked, gone, handlers = threading.Event(), threading.Event(), []

    def health():
        handlers.append(threading.current_thread())
        asked.set()
        gone.wait(30)
        return Health(True, True, {})

    with closing(MonitoringServer(HttpSettings(port=0), CollectorRegistry(), health)) as server:
        with socket.create_connection(server.server_address) as caller:
            caller.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))  # closes by reset
            caller.sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
            assert asked.wait(30)
        gone.set()
        handlers[0].join(30)
    assert capfd.readouterr() == ("", "")
