"""A plain paho client. It acknowledges every input, and echoes those of assets named probe."""

import socket
import sys

from paho.mqtt import client as paho


def echo(client, _data, message):
    if "probe" in message.topic:
        client.publish(message.topic.replace("/in/", "/") + "/mode", message.payload, qos=1)


if __name__ == "__main__":
    peer = paho.Client(paho.CallbackAPIVersion.VERSION2)
    peer.on_connect = lambda client, *_: client.subscribe("mendwatch/in/#", 1)
    peer.on_message = echo if sys.argv[2] == "echo" else lambda *_: None
    peer.connect("127.0.0.1", int(sys.argv[1]))
    peer.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    peer.loop_forever()
