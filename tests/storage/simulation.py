"""The real core, storage, settlement and vault, in a world where any step can fail."""

import errno
import random
from collections import Counter
from contextlib import suppress

from support.cores import terms
from support.disks import MemoryDisk
from tarn import Custody, TarnError, Unavailable
from tarn.chain import Reverted
from tarn.chain.embedded import EmbeddedChain
from tarn.chain.token import Token
from tarn.chain.vault import Terms, Vault
from tarn.profile import Profile
from tarn.protocol import messages as wire
from tarn.protocol.amounts import PRICE_SCALE, Asset
from tarn.protocol.keys import derive, development_key
from tarn.protocol.messages import from_u128, u128
from tarnd.enclave import requests
from tarnd.enclave.inputs import Price, Requests, Started
from tarnd.settlement import Settlement
from tarnd.site import Site
from tarnd.state import MustStop, open_state
from tarnd.storage.recorder import Recorder
from tarnd.storage.records import Damaged
from tarnd.tee import WorkerKeys

TRADERS, FEES, ADMIN = ("alice", "bob", "charlie"), "dave", development_key("ferdie")
WALLET, GRACE_MS = 1_000_000, 10**9


class Crash(Exception):
    """The process is gone, with all that it had in memory."""


class FaultyDisk(MemoryDisk):
    def __init__(self, world):
        super().__init__()
        self._world = world

    def replace(self, name, chunks):
        self._step("replace", lambda: MemoryDisk.replace(self, name, chunks))

    def truncate(self, name, length):
        self._step("truncate", lambda: MemoryDisk.truncate(self, name, length))

    def remove(self, name):
        self._step("remove", lambda: MemoryDisk.remove(self, name))

    def append(self, name, data):
        written = data[: self._world.rng.randrange(len(data))]
        match self._world.fault("append", "torn", "zero-filled", "full"):
            case None:
                return self._step("append", lambda: MemoryDisk.append(self, name, data))
            case "zero-filled":
                super().append(name, written[:-4].ljust(len(data), b"\0"))
            case "torn":
                super().append(name, written)
            case "full":
                super().append(name, written)
                raise OSError(errno.ENOSPC, "No space left on device")
        raise Crash

    def _step(self, name, action):
        fault = self._world.fault(name, "crash before", "crash after", "full")
        if fault == "full":
            raise OSError(errno.ENOSPC, "No space left on device")
        if fault != "crash before":
            action()
        if fault:
            raise Crash


class FaultyChain:
    """The worker's view of the chain."""

    def __init__(self, world):
        self._world = world

    def __getattr__(self, name):
        return getattr(self._world.chain, name)

    def read(self, *arguments, **options):
        if fault := self._world.fault("read", "down", "crash", rarely=True):
            raise Unavailable("the node is down") if fault == "down" else Crash()
        return self._world.chain.read(*arguments, **options)

    def submit(self, signer, calls, **options):
        world = self._world
        fault = world.fault("submit", "lost", "late", "no receipt", "crash before", "crash after")
        if fault == "late":
            world.late.append((signer, calls))
        if fault not in ("lost", "late", "crash before"):
            receipt = world.chain.submit(signer, calls, **options)
        if fault:
            raise Crash() if fault.startswith("crash") else Unavailable("the connection broke")
        return receipt


class Enclave:
    name = "simulated"

    def secret(self, path):
        return derive(bytes(32), path.encode())

    def measurement(self):
        return bytes(32)


class Connection:
    def __init__(self, trader):
        self.trader, self.unanswered, self.broken = trader, [], False

    def deliver(self, messages):
        for message in messages if not self.broken else ():
            if message[0] == wire.PUSH:
                self.trader.hear(message)
            else:
                self.trader.hear(message, self.unanswered.pop(0))


class Trader:
    """Remembers all that the worker has told it, and resends what went unanswered."""

    def __init__(self, wallet):
        self.wallet, self.owner, self.custody = wallet, wallet.key.public, Custody(wallet)
        self.connection, self.backlog = Connection(self), []
        self.orders, self.fills, self.withdrawals = {}, {}, {}
        self.deposited, self.forced = [0, 0], [0, 0]

    def hear(self, message, request=None):
        if message[1] == wire.FILL:
            self.fills[wire.FILL_REPLY.unpack(message)[2]] = message
        elif message[1] == wire.ORDER and request:
            fields = wire.ORDER_REPLY.unpack(message)
            self.orders[fields[-1].rstrip(b"\0")] = fields[2]
        elif message[1] == wire.WITHDRAWAL:
            _, asset, amount, token = wire.WITHDRAW_REQUEST.unpack(request)
            self.withdrawals[token] = asset, from_u128(amount)

    def disconnect(self):
        self.connection.broken = True
        self.backlog[:0] = self.connection.unanswered
        self.connection = Connection(self)


class World:
    def __init__(self, seed):
        self.rng, self.faults, self.fault_rate = random.Random(seed), Counter(), 0.06
        self.chain, self.disk, self.late = EmbeddedChain(), FaultyDisk(self), []
        self.keys, self.recorder, self.now_ms = WorkerKeys(Enclave()), None, 1000
        self.chain.set_time(self.now_ms)
        holders = [(development_key(name).public, WALLET) for name in TRADERS]
        self.tokens = [Token.create(self.chain, ADMIN, name, 0, holders) for name in "BQ"]
        profile = Profile(chain=self.chain.url, genesis="", development=True)
        site = Site(self.chain, ADMIN, ADMIN.public, [], profile)
        for name, token in zip("BQ", self.tokens, strict=True):
            site.list_asset(Asset(name, 0, token.address))
        assets = [token.address for token in self.tokens]
        vault_terms = Terms(ADMIN.public, assets, GRACE_MS, 2 * GRACE_MS, 0, 10)
        self.vault = Vault.create(
            self.chain, ADMIN, vault_terms, self.keys.identity, development_key(FEES)
        )
        site.add(self.vault)
        self.traders = [Trader(site.wallet(name)) for name in TRADERS]
        self.everyone = [*self.traders, Trader(site.wallet(FEES))]
        self.deposits = {}

    def fault(self, step, *kinds, rarely=False):
        if self.rng.random() >= self.fault_rate / (4 if rarely else 1):
            return None
        kind = self.rng.choice(kinds)
        self.faults[f"{step}: {kind}"] += 1
        return kind

    async def run(self, steps=90):
        actions = {
            self.deposit: 3, self.request: 9, self.flush: 6, self.read_inbox: 4, self.commit: 4,
            self.move_price: 2, self.compact: 1, self.drop_connection: 1, self.land_late: 1,
            self.force_withdraw: 0.5, self.claim: 1,
        }  # fmt: skip
        try:
            for _ in range(steps):
                self.now_ms += self.rng.randint(1, 300)
                await self.attempt(self.rng.choices(list(actions), list(actions.values()))[0])
            self.fault_rate = 0
            if self.rng.random() < 0.5:
                await self.drain()
            self.leave()
        finally:
            self.kill()
            self.chain.close()

    async def attempt(self, action):
        try:
            if self.recorder is None:
                self.start()
            await action()
            self.check_core()
        except (MustStop, Damaged) as refusal:
            raise AssertionError(f"the worker refused its own state: {refusal}") from None
        except (Crash, OSError):
            self.kill()
        except TarnError:
            if self.recorder and self.recorder.failure:
                self.kill()

    def start(self):
        vault = Vault(FaultyChain(self), self.vault.address)
        core, journal = open_state(self.disk, bytes(32), vault.status())
        self.recorder = Recorder(core, journal)
        self.recorder.on_notices = self.push_notices
        self.recorder.apply(Started(self.now_ms, [terms(match_delay_ms=100, fee_rate=10**7)]))
        self.settlement = Settlement(self.recorder, vault, self.keys, lambda: self.now_ms, GRACE_MS)
        self.check_core()

    def kill(self):
        if self.recorder:
            self.recorder.close()
        self.recorder = None
        for trader in self.traders:
            trader.disconnect()

    def push_notices(self):
        connections = {trader.owner: trader.connection for trader in self.traders}
        for account, record in self.recorder.core.notices:
            self.recorder.send(connections[account.owner], [requests.notice(record)])
        self.recorder.core.notices.clear()

    async def deposit(self):
        trader, asset = self.rng.choice(self.traders), self.rng.randrange(2)
        amount = self.rng.randint(100, 5000)
        self.deposits[self.vault.deposit(trader.wallet.key, asset, amount)] = asset, amount
        trader.deposited[asset] += amount

    async def force_withdraw(self):
        trader, asset = self.rng.choice(self.traders), self.rng.randrange(2)
        if any(trader.deposited):
            self.vault.force_withdraw(trader.wallet.key, asset, amount := self.rng.randint(1, 500))
            trader.forced[asset] += amount

    async def claim(self):
        self.rng.choice(self.traders).custody.claim()

    async def request(self):
        rng, trader = self.rng, self.rng.choice(self.traders)
        for _ in range(rng.randint(1, 3)):
            name, size = rng.randbytes(15) + b"!", u128(rng.randint(1, 40))
            if rng.random() < 0.25:
                message = wire.WITHDRAW_REQUEST.pack(wire.WITHDRAW, rng.randrange(2), size, name)
            else:
                side = rng.randrange(2)
                limit = u128((6, 4)[side] * PRICE_SCALE)
                message = wire.PLACE_REQUEST.pack(
                    wire.PLACE, 0, side, 0, size, limit, u128(0), 10**9, name
                )
            trader.backlog.append(message)
        self.send(trader)

    def send(self, trader):
        messages, trader.backlog = trader.backlog, []
        trader.connection.unanswered += messages
        event = Requests(self.now_ms, trader.owner, trader.owner, b"".join(messages))
        self.recorder.apply(event, trader.connection)

    async def move_price(self):
        price = self.rng.randint(45, 55), 10
        self.recorder.apply(Price(self.now_ms, "B/Q", price, price, self.now_ms + 8000))

    async def drop_connection(self):
        self.rng.choice(self.traders).disconnect()

    async def land_late(self):
        if self.late:
            with suppress(Reverted):
                self.chain.submit(*self.late.pop(self.rng.randrange(len(self.late))))
            self.check_vault()

    async def flush(self):
        await self.recorder.flush()

    async def compact(self):
        await self.recorder.compact()

    async def read_inbox(self):
        await self.settlement.read_inbox()

    async def commit(self):
        try:
            await self.settlement.commit()
        finally:
            self.check_vault()

    async def drain(self):
        """With the faults over, every acknowledged withdrawal is paid exactly once."""
        await self.attempt(self.read_inbox)
        for trader in self.traders:
            self.send(trader)
        await self.flush()
        await self.commit()
        await self.commit()
        self.check_core()
        for trader in self.traders:
            trader.custody.claim()
            account = self.recorder.core.by_owner.get(trader.owner)
            assert (account.order_count if account else 0) == len(trader.orders), "an order doubled"
            for asset, token in enumerate(self.tokens):
                paid = token.balance_of(trader.owner) - WALLET + trader.deposited[asset]
                asked = sum(amount for kind, amount in trader.withdrawals.values() if kind == asset)
                records = account.withdrawals if account else []
                forced = sum(w.amount for w in records if not w.token and w.asset == asset)
                assert forced <= trader.forced[asset]
                assert paid == asked + forced, "a withdrawal was lost or paid twice"

    def leave(self):
        self.kill()
        self.chain.advance(GRACE_MS + 1)
        for trader in self.everyone:
            trader.custody.exit()
        assert [token.balance_of(self.vault.address) for token in self.tokens] == [0, 0]

    def check_core(self):
        core = self.recorder.core
        for trader in self.traders:
            account = core.by_owner.get(trader.owner)
            for name, number in trader.orders.items():
                kept = account and account.by_client_id.get(name)
                assert kept and kept.id == number, "an acknowledged order was lost"
            fills = (
                {fill.number: requests.notice(fill) for fill in account.fills} if account else {}
            )
            assert trader.fills.items() <= fills.items(), "a reported fill was lost"
            tokens = Counter(w.token for w in account.withdrawals) if account else {}
            assert all(tokens[token] == 1 for token in trader.withdrawals), "a withdrawal changed"
        for asset in range(2):
            held = sum(
                account.total[asset]
                + sum(w.amount for w in account.withdrawals if w.asset == asset)
                for account in core.accounts.values()
            )
            assert held == self.deposited(asset, range(core.inbox_consumed)), "a deposit miscounted"

    def check_vault(self):
        """The vault holds exactly what a freeze at this moment would have to pay."""
        status = self.vault.status()
        owed = Counter()
        for trader in self.everyone:
            if account := self.vault.account(trader.owner):
                opened = trader.custody._open_slot(status, account)
                owed.update(dict(enumerate(account.claimable)))
                owed.update(dict(enumerate(opened[1] if opened else [])))
        for asset, token in enumerate(self.tokens):
            waiting = self.deposited(asset, range(status.head.consumed, status.inbox.length))
            assert token.balance_of(self.vault.address) == owed[asset] + waiting, "the vault is off"

    def deposited(self, asset, positions):
        entries = (self.deposits.get(position, (None, 0)) for position in positions)
        return sum(amount for kind, amount in entries if kind == asset)
