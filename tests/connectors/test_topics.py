import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from connectors.topics import Pattern, disjoint

TOPICS = [
    "/".join([first, *rest])
    for first in ("a", "b", "$a")
    for depth in range(3)
    for rest in itertools.product("ab", repeat=depth)
]
FILTERS = st.builds(
    lambda *parts: "".join(parts),
    st.sampled_from(["a", "+", "$a"]),
    st.sampled_from(["", "/a", "/b", "/+"]),
    st.sampled_from(["", "/a", "/+", "/#"]),
)


@given(st.lists(FILTERS | st.just("#"), max_size=4))
def test_each_wanted_topic_matches_exactly_one_subscription(filters):
    subscribed = disjoint(filters)
    for topic in TOPICS:
        if any(topic_matches_sub(each, topic) for each in filters):
            assert sum(topic_matches_sub(each, topic) for each in subscribed) == 1


def test_a_wildcard_does_not_stand_in_for_a_dollar_topic():
    assert disjoint(["+/+/x", "$plant/+/x"]) == ["$plant/+/x", "+/+/x"]


def test_a_shared_subscription_is_refused():
    with pytest.raises(ValueError, match="shared subscription"):
        Pattern("$share/twins/plant/{asset}")
