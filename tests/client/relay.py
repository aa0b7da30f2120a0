"""A TCP relay in front of a stack, which counts what passes and can break a reply."""

import socket
import socketserver
import threading
from contextlib import suppress


class Relay(socketserver.ThreadingTCPServer):
    """Once `fault` is set to "cut" or "stall", it befalls the next reply to pass two megabytes."""

    daemon_threads = True

    def __init__(self, url):
        super().__init__(("127.0.0.1", 0), None)
        self._target = ("127.0.0.1", int(url.rpartition(":")[2]))
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.sent, self.fault = bytearray(), None
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def finish_request(self, caller, _):
        with socket.create_connection(self._target) as service, suppress(OSError):
            threading.Thread(target=self._answer, args=(service, caller), daemon=True).start()
            while data := caller.recv(1 << 16):
                self.sent += data
                service.sendall(data)
            service.shutdown(socket.SHUT_RDWR)

    def _answer(self, service, caller):
        passed = 0
        with suppress(OSError):
            while data := service.recv(1 << 16):
                passed += len(data)
                if passed > 2e6 and self.fault:
                    fault, self.fault = self.fault, None
                    if fault == "stall":
                        return
                    break
                caller.sendall(data)
            caller.shutdown(socket.SHUT_RDWR)
