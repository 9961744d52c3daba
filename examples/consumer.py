"""Keep the plan table, printing each revision: python examples/consumer.py HOST:PORT [TOPIC]"""

import asyncio
import json
import sys

from castplan.client.follow import Follower


async def main(brokers: str, topic: str = "castplan.assignments") -> None:
    async for update in Follower(f"kafka://{brokers}/{topic}", None, pace=0, history=True):
        if update.kind != "step":  # the network's plan is whole again
            print(json.dumps(dict(update.plan.records())), flush=True)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
