"""Join a user's groups and print what arrives: python examples/receiver.py URL USER"""

import asyncio
import sys

from castplan.client.follow import Follower
from castplan.client.sockets import GroupReceiver


async def main(source: str, user: str) -> None:
    receiver = GroupReceiver(5000, lambda address, data: print(address, data.decode(), flush=True))
    async for update in Follower(source, users=[user]):
        receiver.listen_to(update.plan.addresses_of_user(user))


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
