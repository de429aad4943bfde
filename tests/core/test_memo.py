"""The bounded cache in memory."""

from echem_charge.core.memo import Memo


def test_a_full_memo_drops_the_value_that_was_used_longest_ago():
    memo = Memo(max_size=2)
    memo.get("first", lambda: 1)
    memo.get("second", lambda: 2)
    assert memo.get("first", lambda: "made again") == 1
    memo.get("third", lambda: 3)
    assert len(memo) == 2
    assert memo.get("first", lambda: "made again") == 1
    assert memo.get("second", lambda: "made again") == "made again"
