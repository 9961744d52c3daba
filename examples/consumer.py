"""Keep the plan table, printing each revision: python examples/consumer.py HOST:PORT [TOPIC]"""

import asyncio
import json
import sys
from typing import Any

from aiokafka import AIOKafkaConsumer
from aiokafka.consumer.fetcher import PartitionRecords

# aiokafka 0.14 raises on the empty transaction markers that compaction leaves. An abort marker's
# key ends in a zero byte. Java and librdkafka clients need no such help.
PartitionRecords._contains_abort_marker = lambda _, batch: any(r.key[-1] == 0 for r in batch)


async def main(brokers: str, topic: str = "castplan.assignments") -> None:
    table: dict[str, Any] = {}
    async with AIOKafkaConsumer(
        topic,
        bootstrap_servers=brokers,
        isolation_level="read_committed",  # otherwise you see revisions that were aborted
        auto_offset_reset="earliest",  # no group, so each start reads the whole table
    ) as consumer:
        async for record in consumer:
            key = record.key.decode()
            if record.value is None:
                table.pop(key, None)
            else:
                table[key] = json.loads(record.value)
            network, kind, _ = key.split("/", 2)
            if kind == "summary":  # the network's plan is whole again
                plan = {key: table[key] for key in table if key.startswith(f"{network}/")}
                print(json.dumps(plan), flush=True)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
