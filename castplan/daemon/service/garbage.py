"""Short garbage-collector pauses.

A full collection walks every object of every network, and events wait meanwhile. Reference
counting frees nearly all garbage, so one is made only when the heap has grown by half.
"""

import asyncio
import gc
import sys

GROWTH = 1.5
CHECK_SECONDS = 10
_NEVER = 1 << 30
_YOUNG_OBJECTS = 250_000
"""About what a full batch holds. Walking so many takes a tenth of a second, and probes wait."""


async def collect_sparingly() -> None:
    """Take over full collections until cancelled."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_YOUNG_OBJECTS, _NEVER, _NEVER)
    try:
        blocks = sys.getallocatedblocks()
        while True:
            await asyncio.sleep(CHECK_SECONDS)
            if sys.getallocatedblocks() > GROWTH * blocks:
                gc.collect()
                blocks = sys.getallocatedblocks()
    finally:
        gc.set_threshold(*thresholds)
