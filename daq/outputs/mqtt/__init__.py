"""Publishing a run to an MQTT broker. docs/plant.md gives the topics and the messages."""

from daq.outputs.mqtt.broker import Broker
from daq.outputs.mqtt.publisher import Publisher

__all__ = ["Broker", "Publisher"]
