"""Which faults strike where in the stream, and the thread that deals them."""

import random
import signal
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from itertools import cycle, islice

from aiokafka.errors import KafkaError

from tests.system.chaos.cluster import CONSUMERS, SESSION_SECONDS, GaveUp
from tests.system.chaos.launcher import Activity, Moment

FAULTS_PER_ROUND = 5
# The first round closes nothing that could be corrected, and the last two give work to faults that are behind.
QUIET_ROUNDS = 3

# How many of each kind are dealt before the deck starts over. The broker is slow to start, so it is spared.
DECKS = {
    "postgresql": {
        "kill-api": 10,
        "kill-consumer": 9,
        "kill-worker": 6,
        "kill-postgres": 4,
        "restart-postgres": 2,
        "kill-kafka": 1,
        "restart-kafka": 1,
        "join": 2,
        "leave": 2,
        "freeze": 2,
        "freeze-in-write": 2,
        "freeze-worker": 1,
    },
    "sqlite": {"fill-disk": 5, "kill-api": 2, "kill-consumer": 2, "kill-worker": 1},
}

_API = [("api", activity) for activity in Activity]
_CONSUMER, _WORKER = ("consumer", Activity.MESSAGE), ("worker", Activity.MESSAGE)
# Whose work is held when each kind strikes, in turn.
_WORK = {
    "kill-api": _API,
    "kill-worker": [_WORKER],
    "freeze-worker": [_WORKER],
    "kill-postgres": [_CONSUMER, *_API, _WORKER],
    "restart-postgres": [*reversed(_API), _CONSUMER, _WORKER],
    "kill-kafka": [_CONSUMER, _WORKER],
    "restart-kafka": [_WORKER, _CONSUMER],
    "fill-disk": [_CONSUMER, *_API, _WORKER],
}


@dataclass
class Fault:
    kind: str
    service: str
    activity: Activity
    moment: Moment
    statements: int
    seconds: float
    # The round, the activity and the message at which the trap is set.
    place: tuple[int, int, int]
    in_flight: bool = False
    # What a freeze, a join or a full disk must bring about was seen.
    took_effect: bool = True

    @property
    def landed(self):
        return self.in_flight and self.took_effect

    @property
    def work(self):
        return {"worker": "outbox", "consumer": "Kafka batch"}.get(self.service, f"HTTP {self.activity.name.lower()}")

    def __str__(self):
        return f"{self.kind}: {self.work}, {self.moment.name.lower().replace('_', ' ')}"


def days_for(faults):
    return -(-faults // FAULTS_PER_ROUND) + QUIET_ROUNDS


def plan(seed, deck, count):
    """Deal `count` faults. Every kind comes once before any comes twice, and each goes through its moments in turn."""
    draw = random.Random(f"faults {seed}")
    rest = [kind for kind, copies in deck.items() for _ in range(copies - 1)]
    kinds = list(islice(cycle([*deck, *draw.sample(rest, len(rest))]), count))
    draw.shuffle(kinds)
    aims = {kind: cycle(_aims(kind, draw)) for kind in deck}
    faults = []
    for number, kind in enumerate(kinds):
        service, activity, moment = next(aims[kind])
        place = 1 + number // FAULTS_PER_ROUND, activity, draw.randrange(25) if activity == Activity.MESSAGE else 0
        faults.append(Fault(kind, service, activity, moment, draw.randrange(1, 20), draw.random(), place))
    return sorted(faults, key=lambda fault: fault.place)


def _aims(kind, draw):
    if kind == "freeze-in-write":
        return [(*_CONSUMER, Moment.HOLDING_LOCKS)]
    moments = {}
    for service, activity in _WORK.get(kind, [_CONSUMER]):
        # Once it has committed, the worker has nothing in hand, and nobody has anything left to write.
        possible = list(Moment)[: 2 if service == "worker" or kind == "fill-disk" else 3]
        moments[service, activity] = draw.sample(possible, len(possible)) * 2
    return [(*work, own[turn]) for turn in range(3) for work, own in moments.items()]


class Saboteur:
    """Deals the faults one at a time. The stream goes on meanwhile, but not past the place of the next."""

    def __init__(self, faults, cluster, *, postgres=None, kafka=None, disk=None):
        self._to_come = deque(faults)
        self._cluster, self._postgres, self._kafka, self._disk = cluster, postgres, kafka, disk
        self._changed = threading.Condition()
        self._place = (0, 0, 0)
        # The service whose trap is set and has yet to hold anything.
        self._waits_for_work = None
        self._stream_has_ended = False
        self._error = None
        self._thread = threading.Thread(target=self._deal, daemon=True)
        self._dealt = 0

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, error, *_):
        with self._changed:
            self._stream_has_ended = True
            if error:
                self._to_come.clear()
            self._changed.notify_all()
        self._thread.join()
        if not error:
            self.require_health()

    def reach(self, place):
        with self._changed:
            self._place = max(self._place, place)
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._waits_for_work or not self._to_come or self._to_come[0].place > place)
            # After an outage a worker waits up to ten seconds, and the whole stream could pass its trap meanwhile.
            self._changed.wait_for(lambda: self._waits_for_work != "worker", timeout=0.5)
        self.require_health()

    def require_health(self):
        if self._error:
            raise self._error
        self._cluster.require_all_running()

    def _deal(self):
        try:
            while fault := self._set_next_trap():
                held = self._wait_for_work(fault)
                fault.in_flight = bool(held.trap.holds_work)
                getattr(self, f"_{fault.kind.replace('-', '_')}")(fault, held)
                self._dealt += 1
                print(f"{self._dealt:4} {fault}{'' if fault.landed else ' (missed)'}", flush=True)
        except Exception as error:
            with self._changed:
                self._error = error
                self._to_come.clear()
                self._changed.notify_all()

    def _set_next_trap(self):
        with self._changed:
            self._changed.wait_for(
                lambda: not self._to_come or self._stream_has_ended or self._to_come[0].place <= self._place
            )
            if not self._to_come:
                return None
            if self._to_come[0].kind == "fill-disk":
                self._disk.empty_the_log()
            fault = self._to_come.popleft()
            for service in self._cluster.named(fault.service):
                trap = service.trap
                trap.statements, trap.activity, trap.moment = fault.statements, fault.activity, fault.moment
            self._waits_for_work = fault.service
            self._changed.notify_all()
        return fault

    def _wait_for_work(self, fault):
        candidates = self._cluster.named(fault.service)
        while not (holding := [each for each in candidates if each.trap.holds_work]) and not self._stream_has_ended:
            time.sleep(0.005)
        with self._changed:
            self._waits_for_work = None
        held = (holding or candidates)[0]
        for other in candidates:
            if other is not held:
                _release(other)
        return held

    def _kill(self, _, held):
        self._cluster.end(held, signal.SIGKILL)
        self._cluster.start(held.name)

    _kill_api = _kill_consumer = _kill_worker = _kill

    def _kill_postgres(self, fault, held):
        self._outage(fault, held, self._postgres.kill, self._postgres.start)

    def _restart_postgres(self, fault, held):
        self._outage(fault, held, self._postgres.stop, self._postgres.start)

    def _kill_kafka(self, fault, held):
        self._outage(fault, held, self._kafka.kill, self._kafka.start)

    def _restart_kafka(self, fault, held):
        self._outage(fault, held, self._kafka.stop, self._kafka.start)

    def _outage(self, fault, held, end, start):
        end()
        _release(held)
        time.sleep(fault.seconds)
        start()

    def _join(self, fault, held):
        before = self._members()
        self._cluster.start("consumer")
        fault.took_effect = _soon(lambda: self._members() - before)
        _release(held)
        if len(consumers := self._cluster.named("consumer")) > CONSUMERS + 1:
            self._ask_to_stop(consumers[0])

    def _leave(self, _, held):
        self._ask_to_stop(held)
        if len(self._cluster.named("consumer")) < CONSUMERS:
            self._cluster.start("consumer")

    def _ask_to_stop(self, consumer):
        if code := self._cluster.end(consumer, signal.SIGTERM):
            raise GaveUp(f"{consumer.log.name} answered SIGTERM with {code}")

    def _freeze(self, fault, held):
        before = self._members()
        held.signal(signal.SIGSTOP)
        time.sleep(SESSION_SECONDS + 1 + fault.seconds)
        fault.took_effect = _soon(lambda: before - self._members())
        held.signal(signal.SIGCONT)
        _release(held)

    def _freeze_until_unlocked(self, fault, held):
        """Keep it frozen until the others, unaided, have taken its locks."""
        before = self._cluster.times_unlocked(held)
        held.signal(signal.SIGSTOP)
        is_unlocked = not fault.in_flight or _soon(lambda: self._cluster.times_unlocked(held) > before, 60)
        time.sleep(fault.seconds)
        held.signal(signal.SIGCONT)
        _release(held)
        if not is_unlocked:
            raise GaveUp(f"{held.log.name} was frozen, and still had its locks after a minute")

    _freeze_in_write = _freeze_worker = _freeze_until_unlocked

    def _fill_disk(self, fault, held):
        refused = held.trap.writes_without_room
        with self._disk.full([service.process.pid for service in self._cluster.running]):
            _release(held)
            fault.took_effect = _soon(lambda: held.trap.writes_without_room > refused)
            time.sleep(fault.seconds)

    def _members(self):
        for _ in range(100):
            with suppress(KafkaError):
                return self._cluster.members()
            time.sleep(0.5)
        raise GaveUp("the broker does not describe the group")


def _release(service):
    service.trap.moment = 0
    _soon(lambda: not service.trap.holds_work)


def _soon(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True
