import pytest

from bgcli.core import notices
from bgcli.core.notices import BgcliWarning, Notice


def test_without_a_listener_only_cautions_become_warnings():
    with pytest.warns(BgcliWarning) as caught:
        notices.note(notices.Topic.RUN, "chosen")
        notices.warn(notices.Topic.RUN, "careful")
    assert [(str(each.message), each.filename) for each in caught] == [("careful", __file__)]


def test_the_innermost_listener_hears_alone_and_leaves_after_an_error():
    with notices.held() as outer:
        with pytest.raises(KeyError), notices.held() as inner:
            notices.warn(notices.Topic.RUN, "inner")
            raise KeyError
        notices.note(notices.Topic.RUN, "outer")
    assert (inner, outer) == (
        [Notice(notices.Topic.RUN, "inner", caution=True)],
        [Notice(notices.Topic.RUN, "outer", caution=False)],
    )
