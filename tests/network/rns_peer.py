"""A program on the stock RNS and LXMF libraries. It prints what happens to it as lines of JSON."""

import argparse
import json
import os
import threading
import time

import LXMF
import RNS

import rns_races

parser = argparse.ArgumentParser()
parser.add_argument("--config")
parser.add_argument("role", choices=["serve", "call"])
parser.add_argument("addresses", nargs="*", type=bytes.fromhex)
arguments = parser.parse_args()

rns_races.close()
RNS.Reticulum(arguments.config)
identity = RNS.Identity()
post_office = LXMF.LXMRouter(identity, storagepath=arguments.config)
mailbox = post_office.register_delivery_identity(identity)


def tell(**facts):
    print(json.dumps(facts), flush=True)


def wait_until(condition):
    while not condition():
        time.sleep(0.02)


def serve():
    echo = RNS.Destination(identity, RNS.Destination.IN, RNS.Destination.SINGLE, "test", "echo")
    echo.set_proof_strategy(RNS.Destination.PROVE_ALL)
    echo.register_request_handler("/echo", lambda _p, data, _r, _l, _i, _t: data, RNS.Destination.ALLOW_ALL)
    post_office.register_delivery_callback(lambda message: tell(message=message.content_as_string()))
    echo.announce()
    mailbox.announce()
    tell(echo=echo.hash.hex(), mailbox=mailbox.hash.hex())
    threading.Event().wait()


def find(address, *name):
    if not RNS.Transport.has_path(address):
        RNS.Transport.request_path(address)
    wait_until(lambda: RNS.Transport.has_path(address))
    return RNS.Destination(RNS.Identity.recall(address), RNS.Destination.OUT, RNS.Destination.SINGLE, *name)


def call(echo, other_mailbox):
    # A link shows as active before its last handshake packet is sent, and a request ahead of that is ignored.
    settled = threading.Event()
    link = RNS.Link(find(echo, "test", "echo"), lambda _: settled.set(), lambda _: settled.set())
    settled.wait()
    data = os.urandom(100)
    request = link.request("/echo", data)
    wait_until(request.concluded)
    link.teardown()
    message = LXMF.LXMessage(find(other_mailbox, "lxmf", "delivery"), mailbox, "hello through xylem")
    post_office.handle_outbound(message)
    wait_until(lambda: message.state in (LXMF.LXMessage.DELIVERED, LXMF.LXMessage.FAILED))
    tell(echoed=request.response == data, delivered=message.state == LXMF.LXMessage.DELIVERED)
    os._exit(0)


if arguments.role == "serve":
    serve()
else:
    call(*arguments.addresses)
