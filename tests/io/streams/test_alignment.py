import pytest
from devices import SOC, Station, configuration, sample
from hypothesis import given
from hypothesis import strategies as st

from gridloom.io.streams.address import address_of
from gridloom.io.streams.alignment import Aligner
from gridloom.io.streams.c37118.decoder import Decoder
from gridloom.io.streams.c37118.frames import Splitter
from gridloom.io.streams.health import Connection, Source


class Bench:
    """An aligner on a clock that the test sets. Frame k is that of the time k/50 s."""

    def __init__(self, backlog=100.0):
        self.now, self.notes, self.sources, self.taken = 0.0, [], {}, []
        self.aligner = Aligner(0.1, 1.0, backlog, lambda _, text: self.notes.append(text), lambda: self.now)

    def add(self, name, k, at, rate=50):
        self.now = at
        source = self.sources.setdefault(name, Source(Connection(address_of(f"{name}:1")), 1))
        frames = Splitter().feed(
            configuration(Station(), rate=rate) + sample(k, Station().measured([1 + at]), rate=rate)
        )
        decoder = Decoder(self.notes.append)
        self.aligner.add(source, *(data for each in frames for data in decoder.take(each)))

    def take(self, at=None):
        self.now, rows = at or self.now, []
        while bundle := self.aligner.take(0):
            names = "".join(sorted(source.name[0] for source in bundle.frames))
            rows.append((round((bundle.nanoseconds / 1e9 - SOC) * 50), names + "!" * bundle.is_late))
            self.taken.append(bundle)
        return rows

    def play(self, rows, **shifts):
        """Each stream sends on time, with its stamps shifted by so many frames."""
        taken = []
        for k in rows:
            for name, shift in shifts.items():
                self.add(name, k + shift, k / 50)
            taken += self.take()
        return taken


@pytest.fixture
def bench():
    running = Bench()
    assert running.play(range(100), a=0, b=0) == [(k, "ab") for k in range(100)]
    return running


def test_a_row_waits_for_the_stated_time_and_a_later_frame_follows_by_itself(bench):
    bench.add("a", 100, 2.0)
    assert (bench.take(2.099), bench.take(2.101)) == ([], [(100, "a")])
    bench.add("b", 100, 2.5)
    assert bench.take() == [(100, "b!")]


def test_a_whole_row_waits_for_one_that_it_has_overtaken(bench):
    assert bench.play([101], a=0, b=0) == []
    for name in "ab":
        bench.add(name, 100, 2.05)
    assert bench.take() == [(100, "ab"), (101, "ab")]


def test_nobody_waits_for_a_dead_stream_or_for_one_with_a_lower_rate(bench):
    bench.play(range(100, 210), a=0)
    assert bench.play([210], a=0) == [(210, "a")]
    bench.add("b", 42, 4.21, rate=10)
    assert bench.play(range(211, 216), a=0) == [(210, "b!"), *((k, "a") for k in range(211, 215))]


def test_one_wild_stamp_costs_its_own_frame(bench):
    bench.add("a", 10**9, 2.0)
    assert bench.play(range(100, 250), a=0, b=0) == [(k, "ab") for k in range(100, 250)]
    assert (bench.sources["a"].lost, len(bench.notes)) == (1, 1)


@pytest.mark.parametrize(
    ("shift", "said"), [(37 * 50, "37 s ahead of"), (-150, "3 s behind"), (50, "1 s ahead of"), (-50, "1 s behind")]
)
def test_a_wrong_clock_is_named_and_does_not_hold_up_the_others(bench, shift, said):
    assert [k for k, _ in bench.play(range(100, 300), a=0, b=shift)] == list(range(100, 300))
    assert {name for each in bench.taken[100:] for name in each.frames} == {bench.sources["a"]}
    assert f"b:1 has frames {said}" in bench.notes[0]


@pytest.mark.parametrize(("shift", "era"), [(-100, 1), (-50, 1), (-5, 1), (50, 0), (10**6, 0)])
def test_a_clock_that_all_have_is_followed_and_no_frame_is_lost(bench, shift, era):
    assert bench.play(range(100, 300), a=shift, b=shift) == [(k + shift, "ab") for k in range(100, 300)]
    assert (bench.taken[-1].era, len(bench.notes)) == (era, 1 - era)


def test_a_slow_stream_that_carries_on_alone_does_not_set_the_clock_back():
    bench = Bench()
    bench.play(range(100, 250), a=0, b=0, c=-75)
    bench.play(range(250, 400), c=-75)
    assert bench.play(range(400, 600), a=0, b=0, c=-75)[-1] == (599, "ab")
    assert {each.era for each in bench.taken} == {0}
    assert bench.sources["a"].lost == 0


def test_a_frame_that_comes_twice_counts_once(bench):
    bench.add("a", 99, 99 / 50)
    assert (bench.take(), bench.sources["a"].repeated) == ([], 1)


def test_frames_of_a_fast_replay_may_overtake_each_other_by_far():
    bench = Bench()
    for n, k in enumerate([0, 45, *range(1, 45), *range(46, 60)]):
        bench.add("a", k, n / 1000)
    assert (bench.take(10), bench.notes) == ([(k, "a") for k in range(60)], [])


def test_rows_that_nobody_takes_are_given_up_aloud():
    bench = Bench(backlog=1.0)
    for k in range(500):
        bench.add("a", k, k / 50)
    assert len(bench.take(20)) == 500 - bench.sources["a"].lost == pytest.approx(56, abs=1)
    assert "1 s behind, so frames are left out" in bench.notes[0]


@given(st.lists(st.none() | st.floats(0, 0.9), min_size=30, max_size=120))
def test_each_frame_that_comes_within_late_is_handed_out_once(delays):
    bench, rows = Bench(), []
    sent = sorted((n // 3 / 50 + delay, "abc"[n % 3], n // 3) for n, delay in enumerate(delays) if delay is not None)
    for at, name, k in sent:
        bench.add(name, k, at)
        rows += bench.take()
    rows += bench.take(100)
    assert sorted((k, name) for k, names in rows for name in names.strip("!")) == sorted((k, it) for _, it, k in sent)
    on_time = [k for k, names in rows if "!" not in names]
    assert on_time == sorted(set(on_time))
