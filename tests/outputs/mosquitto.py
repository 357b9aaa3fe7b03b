"""A real Mosquitto on loopback, and a subscriber to it."""

import getpass
import json
import socket
import subprocess
from contextlib import suppress

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.programs import program
from tests.waiting import wait_for


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Mosquitto:
    """`port` is open to all. `guarded_port` takes the settings given to `start`."""

    def __init__(self, folder):
        self._program = program("mosquitto")
        self._folder = folder
        self._process = None
        self._subscribers = []
        self.port, self.guarded_port = free_port(), free_port()

    def start(self, *guarded):
        lines = [
            # Started by root, it would become a user that cannot read the test's files.
            f"user {getpass.getuser()}",
            "per_listener_settings true",
            "max_queued_messages 0",
            "persistence true",
            f"persistence_location {self._folder}/",
            f"listener {self.guarded_port} 127.0.0.1",
            *guarded,
            f"listener {self.port} 127.0.0.1",
            "allow_anonymous true",
        ]
        config = self._folder / "mosquitto.conf"
        config.write_text("\n".join(lines) + "\n")
        with (self._folder / "mosquitto.log").open("ab") as log:
            self._process = subprocess.Popen([self._program, "-c", config], stdout=log, stderr=log)
        wait_for(self._listens)

    def _listens(self):
        assert self._process.poll() is None, (self._folder / "mosquitto.log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def send_signal(self, number):
        self._process.send_signal(number)

    def stop(self, kill=True):
        """Unless it is killed, it saves its subscribers' sessions."""
        if self._process is not None:
            self._process.kill() if kill else self._process.terminate()
            self._process.wait()

    def subscribe(self):
        self._subscribers.append(Subscriber(self.port, f"subscriber{len(self._subscribers)}"))
        return self._subscribers[-1]

    def close(self):
        for subscriber in self._subscribers:
            subscriber.close()
        self.stop()


def hang_up(client):
    client.disconnect()
    # That ends paho's thread. If it does so in the midst of `loop_stop`, paho tries to join None.
    with suppress(AttributeError):
        client.loop_stop()


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


class Subscriber:
    """Hears every topic, in a session that outlasts a connection."""

    def __init__(self, port, name):
        self.heard = heard = []
        subscribed = []
        self._client = client = Client(CallbackAPIVersion.VERSION2, name, clean_session=False)
        client.reconnect_delay_set(0.05, 0.05)
        client.on_message = lambda _, __, message: heard.append(message)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect("127.0.0.1", port)
        client.subscribe("#", qos=1)
        client.loop_start()
        wait_for(lambda: subscribed)

    def messages(self, level):
        payloads = [message.payload for message in self.heard[:] if message.topic.endswith(f"/{level}")]
        return [json.loads(payload, parse_constant=_refuse) for payload in payloads]

    def numbers(self, level):
        """In order of arrival, with duplicates dropped by id."""
        return list({message["id"]: message[level] for message in self.messages(level)}.values())

    def wait_for_end(self, reason="ended"):
        wait_for(lambda: [message["reason"] for message in self.messages("status")][-1:] == [reason])

    def close(self):
        hang_up(self._client)
        del self._client
