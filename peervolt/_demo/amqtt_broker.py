"""The broker for machines without Mosquitto. It runs as a module, with a loopback port as its argument."""

import asyncio
import logging
import sys

from amqtt.broker import Broker


async def _serve(port: int) -> None:
    # The default plugins log each packet, which would halve the speed.
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    logging.disable()  # It would log a traceback for each client that tries MQTT 5.
    asyncio.run(_serve(int(sys.argv[1])))
