"""Send a few events: python examples/producer.py HOST:PORT [TOPIC]"""

import asyncio
import json
import sys

from aiokafka import AIOKafkaProducer

NETWORK = "prices"
EVENTS = [
    {"type": "flow_added", "flow": "bonds", "rate": 2},
    {"type": "flow_added", "flow": "shares", "rate": 30},
    {"type": "user_added", "user": "rates-desk", "flows": ["bonds"]},
    {"type": "user_added", "user": "risk", "flows": ["bonds", "shares"]},
]


async def main(brokers: str, topic: str = "castplan.events") -> None:
    # Idempotence keeps a retry from doubling an event. The key keeps a network's events in order.
    async with AIOKafkaProducer(bootstrap_servers=brokers, enable_idempotence=True) as producer:
        for event in EVENTS:
            value = json.dumps({"network": NETWORK, **event}).encode()
            await producer.send_and_wait(topic, value, key=NETWORK.encode())


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
