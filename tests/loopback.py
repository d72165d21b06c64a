"""The rule that tests reach nothing beyond this machine."""

import ipaddress
import socket

import pytest

refused = []  # kept as well as raised, since a thread or a broad `except` could hide the failure


def _address(host):
    try:
        return ipaddress.ip_address(host.partition("%")[0])
    except ValueError:
        return None


def check(host, *, connecting=True):
    """Fail unless `host` is this machine. To look up a numeric address asks nobody, so that passes."""
    host = host.decode() if isinstance(host, bytes) else host or "localhost"
    address = _address(host)
    if host == "localhost" or (address and (address.is_loopback or address.is_unspecified or not connecting)):
        return
    refused.append(host)
    pytest.fail(f"a test tried to reach {host}; only loopback is allowed")


def guard_connection(call):
    """For a socket's method whose last argument is the address."""

    def guarded(self, *arguments):
        if self.family in (socket.AF_INET, socket.AF_INET6):
            check(arguments[-1][0])
        return call(self, *arguments)

    return guarded


def guard_look_up(call):
    def guarded(host, *arguments, **options):
        check(host, connecting=False)
        return call(host, *arguments, **options)

    return guarded
