import threading
from concurrent.futures import ThreadPoolExecutor

from simstudy.lazy import cached_property


def test_two_instances_compute_a_property_at_the_same_time_and_once():
    both_inside = threading.Barrier(2)

    class Meeting:
        @cached_property
        def place(self):
            return both_inside.wait(timeout=20)

    meetings = [Meeting(), Meeting()]
    with ThreadPoolExecutor(2) as pool:
        places = list(pool.map(lambda meeting: meeting.place, meetings))
    assert sorted(places) == [0, 1]
    assert [meeting.place for meeting in meetings] == places
