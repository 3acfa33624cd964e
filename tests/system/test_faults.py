"""The network, the disk and a second daemon, each made to misbehave for real."""

import json
import resource

import pytest
import trustme

from tests.support import eventually, swings
from tests.system.clients import PROFILE, Daemon, twin
from tests.system.servers import Cable, free_port

START = 1_772_366_400


def block(first, count):
    return {"time": START + first, "dt": 1, "stress": swings(count).tolist()}


@pytest.mark.parametrize(("scheme", "version"), [("mqtts", "5"), ("wss", "3.1.1"), ("ws", "5")])
def test_each_transport_keeps_its_session_across_a_kill(site, scheme, version):
    authority, port, folder = trustme.CA(), free_port(), site.folder
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for name in "server", "client":
        issued = authority.issue_cert("127.0.0.1")
        issued.private_key_and_cert_chain_pem.write_to_path(folder / f"{name}.pem")
    listener = f"allow_anonymous true\nlistener {port} 127.0.0.1\nsocket_domain ipv4\n"
    listener += "protocol websockets\n" * scheme.startswith("ws")
    mqtt = f'version = "{version}"\n'
    if scheme != "ws":
        listener += f"cafile {folder}/ca.pem\nrequire_certificate true\n"
        listener += f"certfile {folder}/server.pem\nkeyfile {folder}/server.pem\n"
        mqtt += 'tls = { ca = "ca.pem", certificate = "client.pem" }'
    site.use_mosquitto(listener).start()
    url = f"{scheme}://127.0.0.1:{port}"
    daemon, bus = site.daemon(url=url, mqtt=mqtt).start(), site.bus("twin/+/decision")
    bus.publish("twin/fan-1/samples", block(0, 100) | {"padding": "x" * 70_000})
    daemon.state_at(100)
    daemon.kill()
    for first in range(100, 200):
        bus.publish("twin/fan-1/samples", block(first, 1))
    assert daemon.start().state_at(200)["samples"] == 200
    bus.wait_for("twin/fan-1/decision", lambda each: each["id"] == "fan-1/1/19")
    daemon.stop()

    if scheme == "mqtts":
        for tls, cause in ("", "certificate verify failed"), ('tls.ca = "ca.pem"', "certificate"):
            (folder / "daemon.log").unlink()
            daemon = site.daemon(url=url, mqtt=tls).launch()
            eventually(lambda daemon=daemon, cause=cause: cause in daemon.log)
            assert daemon.health() == 503
            daemon.stop()


def test_a_feed_and_a_sensor_that_falls_silent(site_on_either_broker):
    site = site_on_either_broker
    profile = PROFILE.replace("step = 10", "step = 1\nsilent_seconds = 1")
    feed = '[feeds.plant]\ntopic = "plant/{asset}/vib"\nsignals.stress = "data.x"\ndt = 1\n'
    daemon, bus = site.daemon(profile=profile + feed).start(), site.bus("twin/fan-1/+")
    bus.publish("plant/fan-1/vib", {"time": START, "data": {"x": swings(50).tolist()}})
    bus.publish("plant/fan-1/vib", {"time": START + 50, "data": {}})
    assert "'data.x'" in bus.wait_for("twin/fan-1/rejected")["reason"]
    state = bus.wait_for("twin/fan-1/state", lambda each: each["age"] > 51)
    assert (state["samples"], "stress is silent" in state["decision"]["reason"]) == (50, True)
    assert [alert["kind"] for alert in bus.heard("twin/fan-1/alerts")] == ["silent"]
    daemon.stop()


def test_feeds_that_overlap_get_each_message_once(site_on_either_broker):
    site = site_on_either_broker
    feeds = '[feeds.a]\ntopic = "p/{asset}/{signal}"\nformat = "number"\n'
    feeds += '[feeds.b]\ntopic = "+/{asset}/#"\n'
    daemon = site.daemon(profile=PROFILE + feeds, mqtt='version = "5"' if site.broker else "")
    daemon.start()
    bus = site.bus()
    for topic, body in (
        ("p/fan-1/stress", 5),
        ("twin/fan-1/samples", {"stress": 1}),
        ("p/fan-2/stress", 5),
    ):
        bus.publish(topic, body)
    daemon.state_at(1, "fan-2")
    assert daemon.state_at(2)["samples"] == 2


def test_a_cable_cut_in_mid_stream_loses_nothing(site):
    broker = site.use_mosquitto().start()
    with Cable(broker.port) as cable:
        daemon = site.daemon(url=f"mqtt://127.0.0.1:{cable.port}").start()
        bus = site.bus("twin/+/decision")
        for first in range(0, 3000, 2):
            bus.publish("twin/fan-1/samples", block(first, 2))
            if first % 1000 == 500:
                eventually(lambda: daemon.health() == 200)
                cable.cut()
        state = daemon.state_at(3000)
        bus.wait_for("twin/fan-1/decision", lambda each: each["id"] == "fan-1/1/299")
    assert (state["samples"], state["models"]["fatigue"]["cycles"]) == (3000, 1499.5)
    assert len({each["id"] for each in bus.heard("twin/fan-1/decision")}) == 300
    assert "lost the broker" in daemon.log


def test_a_full_disk_stops_the_acknowledgements_until_there_is_room(site_on_either_broker):
    site = site_on_either_broker
    daemon, bus = site.daemon().start(), site.bus("twin/+/decision")
    bus.publish("twin/fan-1/samples", block(0, 100))
    bus.wait_for("twin/fan-1/decision", lambda each: each["id"] == "fan-1/1/9")

    # The kernel now refuses to let the store's log grow, as it would with no space left.
    pid, size = daemon.process.pid, (site.folder / "twin.db-wal").stat().st_size
    before = resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
    for first in range(100, 400, 10):
        bus.publish("twin/fan-1/samples", block(first, 10))
    eventually(lambda: "twin.db" in (daemon.get("/healthz")["subscription"]["fault"] or ""))
    assert (daemon.health(), daemon.state_at(100)["samples"]) == (503, 100)

    resource.prlimit(pid, resource.RLIMIT_FSIZE, before)
    bus.wait_for("twin/fan-1/decision", lambda each: each["id"] == "fan-1/1/39")
    assert daemon.state_at(400)["samples"] == 400
    eventually(lambda: daemon.health() == 200)  # the backlog can overtake the subscription
    assert len({each["id"] for each in bus.heard("twin/fan-1/decision")}) == 40


def test_a_second_daemon_under_the_same_client_id_does_not_take_the_session(site):
    site.use_mosquitto().start()
    first = site.daemon().start()
    (folder := site.folder / "second").mkdir()
    second = Daemon(folder, site.broker_port, embedded=False)
    assert "its own mqtt.client_id" in twin("run", second.config, status=2).stderr
    site.bus().publish("twin/fan-1/samples", block(0, 10))
    first.state_at(10)
    assert first.log.count('"subscribed"') == 1


def test_a_loaded_record_goes_live_and_a_backup_brings_it_back(site):
    daemon, record, copy = site.daemon(), site.folder / "past.csv", site.folder / "copy.db"
    rows = map("{},{}\n".format, range(START, START + 300), swings(300))
    record.write_text("time,stress\n" + "".join(rows))
    twin("load", daemon.config, record, "--asset", "fan-1")
    daemon.start()
    site.bus().publish("twin/fan-1/samples", block(280, 120))  # overlaps the record
    state = daemon.state_at(400)
    assert state["models"]["fatigue"]["damage"] == pytest.approx(399 / 1024)
    assert len(daemon.get("/api/assets/fan-1/history")["states"]) >= 40

    twin("backup", daemon.config, copy)
    assert "another daemon" in twin("restore", daemon.config, copy, status=2).stderr
    daemon.kill()
    (site.folder / "twin.db").write_bytes(b"ruined" * 1000)
    assert "twin.db.replaced-1" in twin("restore", daemon.config, copy).stdout
    assert daemon.start().get("/api/assets") == [state]


def test_under_overload_it_says_so_and_loses_nothing(site):
    site.use_mosquitto().start()
    daemon, bus = site.daemon().start(), site.bus()
    sent = 0

    def overloaded():
        """Keeps 1,500 messages waiting. Each is a decision, which takes far longer than sending."""
        nonlocal sent
        health = daemon.get("/healthz")
        while sent < health["totals"]["messages"] + 1500:
            bus.send("twin/fan-1/samples", json.dumps({"time": 10 * sent, "stress": sent % 7}))
            sent += 1
        return health["overloaded"]

    eventually(overloaded)
    assert (daemon.health(), "overloaded" in daemon.log) == (200, True)
    assert daemon.state_at(sent)["samples"] == sent
