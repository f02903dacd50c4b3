from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tui.flags import Duration, Force, Html, ProfileName, TableOrJson, choice, option, sample_options

if TYPE_CHECKING:
    from gateway.approval.interference import Measured
    from gateway.options import SourceOptions

MOST_EPISODES_SHOWN = 5


@sample_options
def command(
    source: Annotated[
        str,
        typer.Argument(metavar="FILE", help="A waveform in any format, -, audio:DEVICE or pcm:RATE:FORMAT."),
    ],
    options: "SourceOptions",
    scale: Annotated[
        str | None, option(metavar="500A", about="The value of a sample of 1.0, in A, V or A/m.")
    ] = None,
    emitter: Annotated[
        Literal["traction", "converter", "total"] | None,
        choice(about="A locomotive or a multiple unit, a coach's converter, or all vehicles together."),
    ] = None,
    equipment: Annotated[
        list[str] | None, option(metavar="NAME", about="Judge only for this, such as sot2 or field-y.")
    ] = None,
    capture: Annotated[
        str | None, option(metavar="FILE", about="The bus on the same run, to show what the train was doing.")
    ] = None,
    offset: Annotated[
        float | None, option(metavar="S", about="The time in that capture at which the recording began.")
    ] = None,
    profile: ProfileName = None,
    bands: Annotated[bool, option("--bands", about="Also list each band, and more episodes.")] = False,
    style: TableOrJson = "table",
    html: Html = None,
    duration: Duration = None,
    force: Force = False,
) -> int:
    """Judge a current, voltage or field against the interference limits of annex S-02.

    It is a pre-compliance result, since the annex gives no method. A live source ends with Ctrl-C.
    """
    import math

    from gateway.approval.interference import Measured, as_json, measure
    from gateway.approval.interference_report import html_report
    from gateway.approval.samples import open_channel
    from gateway.approval.scale import parse_scale, scale_of
    from gateway.approval.train_activity import TrainActivity
    from gateway.formats.writing import refuse_existing, write_text
    from gateway.options import SourceOptions
    from trainbus.approval.interference.limits import masks_for
    from tui.console import progress_bar, say
    from tui.flags import profile_from
    from tui.judgements import exit_code, show_json

    if (capture is None) != (offset is None) or not math.isfinite(offset or 0):
        raise typer.BadParameter(
            "give --capture and --offset together; the offset is 0 if both began at once"
        )
    if html:
        refuse_existing(html, force, source, capture or "")
    given, activity = None if scale is None else parse_scale(scale), None
    if capture:
        of_the_bus = SourceOptions(profile=None if profile is None else profile_from(profile))
        activity = TrainActivity(capture, of_the_bus, offset or 0.0)
    with open_channel(source, options, duration) as opened:
        early = list(opened.warnings())
        for warning in early:
            say(f"warning: {opened.name}: {warning}")
        used, warnings = scale_of(opened.name, opened.channel, given)
        masks = masks_for(
            used.quantity, emitter, [name for text in equipment or () for name in text.split(",")]
        )
        with progress_bar(opened.name, opened.progress):
            seconds, results = measure(opened, used, masks)
        for warning in (*warnings, *(one for one in opened.warnings() if one not in early)):
            say(f"warning: {opened.name}: {warning}")
    measured = Measured(opened, used, seconds, results, activity)
    if activity and not any(activity.during(0.0, seconds).values()):
        say(
            f"warning: {activity.name} shows nothing of the train for the time of the recording; "
            "check --offset"
        )
    if html:
        write_text(html, html_report(measured), force)
    if style == "json":
        show_json(as_json(measured))
    else:
        _show(measured, bands)
    return exit_code(result.verdict for result in results)


def _show(measured: "Measured", with_bands: bool) -> None:
    from gateway.approval.interference import BAND_HEADING, band_rows, counts_text, episode_text, worst_text
    from trainbus.text import printable
    from tui.judgements import INDENT, show_ending, show_rows, show_verdict

    for result in measured.results:
        mask, hidden = result.mask, [one.text for one in result.hidden]
        if result.verdict == "not judged":
            lines = [*hidden, *(f"in the rest: {text}" for text in [worst_text(result)] if text)]
        else:
            lines = [worst_text(result) or "no line in any band"]
        for number, episode in enumerate(result.episodes[: None if with_bands else MOST_EPISODES_SHOWN]):
            lines += [f"{episode.kind}: {episode_text(mask, episode)}"] if number else []
            lines += [f"  the train: {measured.train_during(episode)}"] if measured.activity else []
        lines += [f"episodes: {counts_text(result)}"] if result.episodes[1:] else []
        lines += [] if result.verdict == "not judged" else [f"in part not judged: {text}" for text in hidden]
        show_verdict(result.verdict, f"{mask.equipment} [{mask.rule.clause}]  {lines[0]}")
        for line in lines[1:]:
            print(f"{INDENT}{printable(line)}")
        if with_bands and result.peak_spectrum:
            show_rows([BAND_HEADING, *band_rows(result)], INDENT)
    show_ending((result.verdict for result in measured.results), measured.readings())
