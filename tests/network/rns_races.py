"""Closes two races between the threads of RNS 1.5.7. What it sends, and how it checks what arrives, stay stock."""

import threading

import RNS


def ignore_parts_of_whole_resources():
    """A part that was asked for twice sets a proved resource back to TRANSFERRING, and rncp then discards it."""
    receive_part = RNS.Resource.receive_part

    def receive_unless_whole(resource, packet):
        if not resource.assembly_lock:
            receive_part(resource, packet)

    RNS.Resource.receive_part = receive_unless_whole


def hold_packets_until_requests_are_noted():
    """RNS notes a request only after sending it, and drops a response that comes in between."""
    lock = threading.RLock()

    def locked(method):
        def call(*given, **named):
            with lock:
                return method(*given, **named)

        return call

    RNS.Link.request = locked(RNS.Link.request)
    RNS.Link.receive = locked(RNS.Link.receive)


def close():
    ignore_parts_of_whole_resources()
    hold_packets_until_requests_are_noted()
