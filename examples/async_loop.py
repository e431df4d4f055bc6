"""Three instruments of unequal speed share one optimizer in an asyncio program.

Each takes a new point the moment it is free. If all evaluators are alike, one call does this:
`await asktell.aio.minimize(f, space, workers=3)`.
"""

import asyncio

from asktell import Optimizer
from asktell.aio import AsyncOptimizer

SECONDS_PER_READING = {"new": 0.01, "old": 0.03, "borrowed": 0.05}


async def read_loss(instrument, tilt, focus):
    await asyncio.sleep(SECONDS_PER_READING[instrument])  # Stands for talking to the instrument.
    return (tilt - 0.4) ** 2 + 3 * (focus - 12 - tilt) ** 2


async def operate(instrument, optimizer):
    readings = 0
    async for candidate in optimizer:
        try:
            async with asyncio.timeout(10):
                loss = await read_loss(instrument, **candidate.params)
        except TimeoutError:
            await optimizer.release(candidate)  # The instrument is at fault: another takes over.
            break
        await optimizer.tell(candidate, loss)
        readings += 1
    print(f"The {instrument} instrument took {readings} readings.")


async def main():
    space = {"tilt": (-2, 2), "focus": (10, 15)}
    async with AsyncOptimizer(Optimizer(space, budget=100, seed=1, batch_size=3)) as optimizer:
        async with asyncio.TaskGroup() as tasks:
            for instrument in SECONDS_PER_READING:
                tasks.create_task(operate(instrument, optimizer))
        print(await optimizer.result())


if __name__ == "__main__":
    asyncio.run(main())
