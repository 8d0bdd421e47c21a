import re
import select
import socket
import threading
from contextlib import suppress


class Cable:
    """The network between a bench and a PostgreSQL of the tests, as a relay on loopback."""

    def __init__(self, text):
        """`text` holds the server's URL. `self.text` is the same, by way of this cable."""
        self._target = int(re.search(r"127\.0\.0\.1:(\d+)", text)[1])
        self._server = socket.create_server(("127.0.0.1", 0))
        self.text = text.replace(f":{self._target}", f":{self._server.getsockname()[1]}")
        self.is_plugged = True
        self.tells_the_server = True  # a computer that loses its power does not
        self.answers_to_lose = 0  # of commits that have stored a result
        self._is_closed = False
        self._dangling = []
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._is_closed, self.is_plugged = True, False
        for end in self._dangling:
            end.close()

    def _accept(self):
        with self._server:
            while not self._is_closed:
                if select.select([self._server], [], [], 0.05)[0]:
                    client = self._server.accept()[0]
                    threading.Thread(target=self._carry, args=[client], daemon=True).start()

    def _carry(self, client):
        server, has_result, is_losing = socket.socket(), False, False
        with client, suppress(OSError):
            if self.is_plugged:
                server.connect(("127.0.0.1", self._target))
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while self.is_plugged:
                for end in select.select([client, server], [], [], 0.05)[0]:
                    if not (data := end.recv(65_536)) or (is_losing and end is server):
                        raise ConnectionError
                    has_result |= end is client and b'"components"' in data
                    if has_result and end is client and b"COMMIT" in data:
                        has_result, is_losing = False, self.answers_to_lose > 0
                        self.answers_to_lose -= is_losing
                    (server if end is client else client).sendall(data)
        if self.tells_the_server or self._is_closed:
            server.close()
        else:
            self._dangling.append(server)
