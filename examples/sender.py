"""Send numbered packets of a flow: python examples/sender.py URL FLOW [COUNT [PER_SECOND]]"""

import asyncio
import sys
import time

from castplan.client.follow import Follower
from castplan.client.sockets import GroupSender


async def main(source: str, flow: str, count: int = 100, per_second: int = 10) -> None:
    sender = GroupSender(5000)
    async with Follower(source, kinds=["group"]) as plan:
        for number in range(count):
            message = f"{flow} {number:08} {time.time():.6f}"
            sender.send(message.encode(), plan.addresses_of_flow(flow))
            print(message, flush=True)
            await asyncio.sleep(1 / per_second)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], sys.argv[2], *map(int, sys.argv[3:])))
