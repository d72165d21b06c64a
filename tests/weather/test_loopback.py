"""The guard is tried on stand-ins, so that no real call can go out if it is broken."""

import socket
from unittest.mock import Mock

import loopback
import pytest


@pytest.mark.parametrize("host", ["weather.invalid", "192.0.2.1", b"2001:db8::1"])
def test_other_hosts_are_refused_before_the_call(host):
    call = Mock()
    with pytest.raises(pytest.fail.Exception, match="only loopback"):
        loopback.guard_connection(call)(Mock(family=socket.AF_INET), (host, 443))
    with pytest.raises(pytest.fail.Exception):
        loopback.guard_look_up(call)("weather.invalid", 443)
    assert not call.called
    assert len(loopback.refused) == 2
    loopback.refused.clear()


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1", "::1"])
def test_loopback_passes(host):
    assert loopback.guard_connection(Mock(return_value=7))(Mock(family=socket.AF_INET6), (host, 80)) == 7


def test_the_guard_is_in_place():
    assert socket.socket.connect.__module__ == socket.getaddrinfo.__module__ == "loopback"
