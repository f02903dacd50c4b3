import pytest

from tests.support import EXAMPLE_DATA
from trainbus.events import Notice, Rejected, Tick
from trainbus.zws.link import LinkSupervisor
from trainbus.zws.plausibility import contradictions, restrictive
from trainbus.zws.sender import CyclicSender
from trainbus.zws.signals import signal_codec


def play(profile, script):
    """A slot for each letter: t a telegram, f one with the bit frozen, x a damaged frame, - silence."""
    watch, sender, states = LinkSupervisor(profile, "command"), CyclicSender(profile, "command"), ""
    for slot, letter in enumerate(script):
        t = slot * 0.125
        if letter in "tf":
            event = sender.send(t, EXAMPLE_DATA, move_dynamic_bit=letter == "t")
        else:
            event = Rejected(t, "zws", "command", "check", "") if letter == "x" else Tick(t)
        states += watch.feed(event)[0]
    return watch, states


@pytest.mark.parametrize(
    ("script", "states"),
    [
        ("tttt", "uuaa"),
        ("ttxttt", "uuuuua"),
        ("tffttt", "uuuaaa"),
        ("tffftffftfff", "uuuuaaaaaaaa"),
        ("tftftf", "uuaaaa"),
        ("------", "uuuuul"),
        ("ttt-----ttt", "uuaaaaallla"),
        ("tttxxxxxttxttt", "uuaaaaalllllla"),
        ("ttt-----tffft", "uuaaaaallllla"),
        ("ttt---t", "uuaaaaa"),
        ("tttffffffffftt", "uuaaaaaaaahhha"),
    ],
)
def test_link_states(km, script, states):
    assert play(km, script)[1] == states


def test_data_counts_only_while_the_link_is_alive(km):
    assert play(km, "tt")[0].current is None
    assert play(km, "ttt")[0].current.signals["drive_setpoint"] == 128
    assert play(km, "ttt-----")[0].current is None


def test_a_source_without_a_clock_never_shows_a_live_link(km):
    watch, sender = LinkSupervisor(km, "command"), CyclicSender(km, "command")
    watch.feed(Notice(0, "untimed", ""))
    assert {watch.feed(sender.send(n * 0.125, EXAMPLE_DATA)) for n in range(9)} == {"unknown"}


def test_statistics(km):
    statistics = play(km, "ttt-txt------t")[0].statistics
    assert (statistics.valid, statistics.rejected, statistics.losses) == (6, 1, 1)
    assert (statistics.cycle_min, statistics.cycle_max, statistics.cycle_mean) == (0.125, 0.25, 0.5 / 3)
    assert statistics.error_rate == 1 / 7


@pytest.mark.parametrize(
    ("sent", "acted_on", "found"),
    [
        ("forward_1 forward_2", "forward_1 forward_2", 0),
        ("forward_1", "", 1),
        ("forward_1 forward_2 reverse_1", "", 2),
        ("forward_1 forward_2 reverse_1 reverse_2", "", 2),
        ("pantograph_raise pantograph_lower", "pantograph_lower", 1),
        ("main_breaker_on main_breaker_off", "main_breaker_off", 1),
        ("auxiliary_brake_apply auxiliary_brake_release", "auxiliary_brake_apply", 1),
    ],
)
def test_the_restrictive_command_wins(km, sent, acted_on, found):
    codec, rules = signal_codec(km, "command"), km.zws.command.plausibility
    signals = codec.decode(codec.encode(dict.fromkeys(sent.split(), 1)))
    assert {name for name, on in restrictive(rules, signals).items() if on} == set(acted_on.split())
    assert len(contradictions(rules, signals)) == found


def test_lateness_does_not_add_up_and_missed_slots_are_skipped(km):
    sender = CyclicSender(km, "command")
    bits = [sender.send(sender.due + 0.03, bytes(10)).signals["dynamic_bit"] for _ in range(800)]
    assert (sender.due, bits) == (100.0, [True, False] * 400)
    sender.send(100.4, bytes(10))
    assert (sender.due, sender.skipped) == (100.5, 3)


def test_a_stall_of_this_computer_makes_the_link_unknown_and_only_true_silence_loses_it(km):
    link, _ = play(km, "ttt")
    link.feed(Notice(0.3, "warning", "", unjudged=2.0))
    assert [link.advance(t) for t in (0.7, 2.3, 2.7, 2.8)] == ["alive", "unknown", "unknown", "lost"]
    assert link.fresh(2.3) is None


def test_stalls_that_keep_coming_do_not_hide_a_dead_link_for_ever(km):
    link, _ = play(km, "ttt")
    for number in range(5):
        link.feed(Notice(0.3 + 0.3 * number, "info", "", unjudged=0.1))
    assert link.advance(1.8) == "lost"
