from collections import Counter

import pytest

from connectors.mqtt import Message
from tests.support import SHAFT
from tests.system.clients import PROFILE, twin
from twin.config import Config
from twin.runtime.cluster.envelopes import packed, unpacked
from twin.runtime.cluster.placement import Placement, PlacementRules, ShardScope, router_filters

CLUSTER = {"shards": 4, "database": "postgresql://127.0.0.1/twin", "token": "sixteen-characters"}
TABLE = '[cluster]\nshards = 4\ndatabase = "postgresql://ann:hush@127.0.0.1/twin?password=hush"\n'
TOKEN, BROKER = 'token = "sixteen-characters"\n', '[mqtt]\nurl = "mqtt://127.0.0.1"\n'


def placed(assets=("fan-*",), **tables):
    tables = {"profiles": {"shaft": SHAFT | {"assets": [*assets]}}} | tables
    config = Config(mqtt={"url": "mqtt://127.0.0.1"}, cluster=CLUSTER, **tables)
    return Placement(config, PlacementRules.of(config), generation=1)


def test_assets_are_spread_evenly():
    counts = Counter(map(placed().shard_of, (f"fan-{n}" for n in range(4000))))
    assert all(900 < counts[shard] < 1100 for shard in range(4))


def test_groups_and_lines_that_overlap_stay_together_and_have_one_planner():
    fans = [f"fan-{n}" for n in range(12)]
    groups = {
        "a": {"members": fans[:4], "setup_cost": 9},
        "b": {"members": fans[8:], "setup_cost": 9},
    }
    line = {"stages": {"all": fans[3:9]}, "preventive_cost": 1, "failure_cost": 9}
    placement = placed(groups=groups, lines={"c": line})
    (shard,) = {*map(placement.shard_of, fans)}
    scopes = [ShardScope(placement, n).config for n in placement.shards]
    assert [len(x.groups) + len(x.lines) for x in scopes] == [3 * (n == shard) for n in range(4)]


def test_assets_that_share_a_surrogate_stay_with_it(tmp_path):
    from twin.cli.demo import PROFILES
    from twin.config.loading import read_toml

    ((name, blisk),) = read_toml(PROFILES / "blisk.toml")["profiles"].items()
    blisk["assets"] = ["disc-*"]
    placement = placed(profiles={name: blisk})
    (shard,) = {placement.shard_of(f"disc-{n}") for n in range(20)}
    assert [n for n in placement.shards if ShardScope(placement, n).has_profile(name)] == [shard]


def test_listed_assets_need_no_router_and_each_has_one_subscriber():
    placement = placed(f"fan-{n}" for n in range(20))
    assert router_filters(placement.config) == ["twin/_shards/phm-twin/marker"]
    filters = Counter(x for n in placement.shards for x in ShardScope(placement, n).filters)
    assert (len(filters), {*filters.values()}) == (2 * 20 + 4, {1})


@pytest.mark.parametrize(
    ("topic", "copies"),
    [
        ("twin/fan-1/samples", 1),
        ("twin/stranger/events", 1),
        ("twin/listed/events", 1),  # or it would overtake the feeds' samples
        ("twin/fan-1/state", 0),
        ("plant/fan-1", 1),
        ("mixed", 4),
    ],
)
def test_a_forwarded_message_reaches_its_shard_as_it_was_sent(topic, copies):
    feeds = {"own": {"topic": "plant/{asset}"}, "shared": {"topic": "mixed"}}
    placement, message = placed(["fan-*", "listed"], feeds=feeds), Message(topic, b"\0{}", True)
    envelopes = [*placement.forwards([message])]
    assert len(envelopes) == copies
    for shard in placement.shards:
        scope = ShardScope(placement, shard)
        for own in (each for each in envelopes if each.topic in scope.filters):
            assert [*scope.addressed([own])] == [*scope.addressed([message])] != []
            assert [*placement.forwards([own])] == []


def test_envelopes_stay_small_and_keep_the_order():
    messages = [Message(f"é/{n}", bytes(n**3 % 40_000 * (n < 50)), n % 2 == 0) for n in range(120)]
    envelopes = [Message("inbox", each) for each in packed(messages)]
    assert [*unpacked(envelopes, "inbox")] == messages
    assert max(len(each.payload) for each in envelopes) < 40_100


def test_an_envelope_of_version_1_opens():
    envelope = Message("inbox", bytes.fromhex("01 01 0003 00000002") + b"a/b{}")
    assert [*unpacked([envelope], "inbox")] == [Message("a/b", b"{}", retain=True)]


@pytest.mark.parametrize(
    ("command", "text", "cause"),
    [
        (["check"], TABLE + BROKER, "cluster.token: is required"),
        (["check"], TABLE + TOKEN, "needs a broker that outlasts it"),
        (["node"], BROKER, "no [cluster] table"),
        (["node"], TABLE + TOKEN + 'head = "plant-1:6379"\n' + BROKER, "--address"),
        (["backup", "copy.db"], TABLE + TOKEN + BROKER, "pg_dump"),
    ],
)
def test_a_mistake_is_named(tmp_path, command, text, cause):
    (tmp_path / "twin.toml").write_text(text + PROFILE)
    assert cause in twin(command[0], tmp_path / "twin.toml", *command[1:], status=2).stderr


def test_the_database_is_shown_without_its_password(tmp_path):
    (tmp_path / "twin.toml").write_text(TABLE + TOKEN + BROKER + PROFILE)
    shown = twin("check", tmp_path / "twin.toml").stdout
    assert ("postgresql://127.0.0.1/twin" in shown, "hush" in shown) == (True, False)
