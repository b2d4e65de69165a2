import asyncio

from tarn import Client


async def main() -> None:
    async with Client("alice") as client:
        await client.deposit("1000", "USDT")
        order = await client.buy("DOT/USDT", "100", expires="10m")
        print(await client.wait(order))  # Until someone sells: tarn sell 100 DOT/USDT --as bob


asyncio.run(main())
