"""``skalt app``: the server, from its start to its end."""

import logging
import secrets
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

from waitress.server import create_server

from skalt._exceptions import InputError
from skalt.app.guards import LOOPBACK, Address
from skalt.app.site import create_site
from skalt.app.uploads import MOST_IN_A_REQUEST, Uploads
from skalt.app.workers import Workers

_N_THREADS = 12  # most only wait for a worker


def serve(port: int, opens_browser: bool, show: Callable[[str], None]) -> None:
    """Until it is interrupted. The first line shown is the address to open."""
    with (
        suppress(KeyboardInterrupt),
        _listening_on(port) as listener,
        tempfile.TemporaryDirectory(prefix="skalt-", ignore_cleanup_errors=True) as folder,
        closing(Workers(folder)) as workers,
    ):
        for name in filter(partial(hasattr, signal), ("SIGTERM", "SIGHUP")):
            signal.signal(getattr(signal, name), signal.default_int_handler)  # so that it tidies up
        tempfile.tempdir = folder  # the server spools a large upload there
        address = Address(listener.getsockname()[1], secrets.token_urlsafe(24))
        logging.getLogger("waitress").setLevel(logging.ERROR)
        server = create_server(
            create_site(address, Uploads(folder), workers),
            sockets=[listener],
            threads=_N_THREADS,
            max_request_body_size=MOST_IN_A_REQUEST,
            ident="skalt",
        )
        show(
            f"{address.url}\nskalt is running there, for this machine only. Press Ctrl+C to end it."
        )
        sys.stdout.flush()
        if opens_browser:
            threading.Thread(target=webbrowser.open, args=[address.url], daemon=True).start()
        server.run()


def _listening_on(port: int) -> socket.socket:
    if not 0 <= port < 2**16:
        raise InputError(f"--port must be from 1 to 65535, not {port}.")
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        reason = (
            "is not open to this user"
            if isinstance(error, PermissionError)
            else "is already in use"
        )
        raise InputError(
            f"Port {port} {reason}. Give another with --port, or none for any that is free."
        ) from None
